"""A widget that shows HTML from Python and sends back what the user does. It keeps no state."""
