"""Work on a whole corpus: checking, copying and erasing."""
