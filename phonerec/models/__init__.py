"""Model parameters, and the frames x pdfs scores that they give."""
