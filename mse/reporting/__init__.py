"""What managers read: objectives, tables, figures and the page, all made from the store alone."""
