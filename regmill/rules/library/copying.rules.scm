;; Cheney's two moves, shared by the collectors that copy.
;;
;; Below scan, cells point only at copies. From scan up to the frontier, cells are copied but
;; still point at the old space. From the frontier on, cells are unused.

(rule relocate-code
  "gc-relocate: replaces the pointer in gc-word by its copy's, making the copy if there is none."
  (relocate-code $cars $cdrs $frontier $after-copy ...)
  =>
  gc-relocate
  (assign gc-field (op vector-ref) (reg the-cars) (reg gc-word))
  (test (op broken-heart?) (reg gc-field))
  (branch (label gc-forward))
  (perform (op vector-set!) (reg $cars) (reg $frontier) (reg gc-field))
  (assign gc-field (op vector-ref) (reg the-cdrs) (reg gc-word))
  (perform (op vector-set!) (reg $cdrs) (reg $frontier) (reg gc-field))
  (perform (op vector-set!) (reg the-cars) (reg gc-word) (reg broken-heart))
  (perform (op vector-set!) (reg the-cdrs) (reg gc-word) (reg $frontier))
  (assign gc-word (reg $frontier))
  (assign $frontier (op ptr-inc) (reg $frontier))
  $after-copy ...
  (goto (reg gc-return))
  gc-forward
  (assign gc-word (op vector-ref) (reg the-cdrs) (reg gc-word))
  (goto (reg gc-return)))

(rule relocate-if
  (relocate-if $condition ...)
  #:labels ($gc-relocated)
  =>
  (assign gc-return (label $gc-relocated))
  (test $condition ...)
  (branch (label gc-relocate))
  $gc-relocated)

(rule scan-cell
  "Updates both fields of the cell at scan. The collector says what (relocate) moves."
  (scan-cell $cars $cdrs)
  =>
  (update-field $cars scan)
  (update-field $cdrs scan)
  (assign scan (op ptr-inc) (reg scan)))

(rule update-field
  (update-field $fields $cell)
  =>
  (assign gc-word (op vector-ref) (reg $fields) (reg $cell))
  (relocate)
  (perform (op vector-set!) (reg $fields) (reg $cell) (reg gc-word)))
