"""From the text of Scheme to its tree: scopes, special forms and hygienic macros."""
