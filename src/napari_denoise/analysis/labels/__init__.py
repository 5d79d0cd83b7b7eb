"""Operations that make label images from masks and from other labels."""
