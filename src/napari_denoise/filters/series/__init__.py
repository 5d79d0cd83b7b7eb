"""Operations along the frames of a movie or the slices of a stack."""
