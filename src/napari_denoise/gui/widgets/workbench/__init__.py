"""The main dock, which holds any operation's form between a picker and a recipe."""
