"""For those who maintain the course: store the notebooks' outputs, and test them."""
