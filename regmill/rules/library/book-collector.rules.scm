;; The frame around a stop-and-copy collector typed in the book's conventions.
;;
;; Such a collector starts from root, leaves free past the last copy, flips the vectors and
;; falls off its end. The transformer puts it where (your-collector) stands.

(include "semispaces.rules.scm")

(rule book-collector
  "A vector stack is not among the roots that such a collector knows, so it is refused."
  (collector)
  => gc-collect (save-roots) (your-collector) (after-flip))
