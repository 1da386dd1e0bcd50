;; Stop and copy. When the working space is full, everything that the root list reaches is
;; copied to the other space, and the two change roles. The cost follows the live data alone.

(include "copying.rules.scm")
(include "semispaces.rules.scm")

(rule copy-relocate (relocate) => (relocate-if (op pointer-to-pair?) (reg gc-word)))

(rule copy-collector
  (collector)
  =>
  gc-collect
  (save-roots)
  (assign free (op cell-at) (reg new-cars) (const 0))
  (assign scan (reg free))
  (assign gc-word (reg root))
  (relocate)
  (assign root (reg gc-word))
  (each-stack-slot (relocate))
  gc-scan
  (scan-cell new-cars new-cdrs)
  (test (op ptr<?) (reg scan) (reg free))
  (branch (label gc-scan))
  gc-flip
  (exchange the-cars new-cars)
  (exchange the-cdrs new-cdrs)
  (after-flip)
  (relocate-code new-cars new-cdrs free))

(rule exchange
  (exchange $a $b)
  => (assign gc-field (reg $a)) (assign $a (reg $b)) (assign $b (reg gc-field)))
