"""Results as text, JSON documents, figures and pages. matplotlib is loaded only when a figure is made."""
