;; Baker's incremental collector.
;;
;; A flip relocates only the roots. After it, each allocation scans four cells, and a read
;; barrier relocates any pointer into from-space as it is read. So registers only ever point
;; into to-space, and eq? stays right in the middle of a collection.
;;
;; Copies fill to-space upwards from gc-to, at gc-copy. New cells come downwards from its end,
;; at free, and need no scanning. At most heap-size + 1 cells are copied, and a quarter as many
;; are allocated meanwhile, so the two never meet. The root list lies below both spaces.

(include "copying.rules.scm")

(rule incremental-allocate
  (assign free (op ptr-inc) (reg free))
  => (assign free (op cell+) (reg free) (const -1)) (checkpoint))

(rule read-barrier
  (assign $to (op vector-ref) (reg $fields) $cell)
  #:when (memq $fields '(the-cars the-cdrs))
  =>
  (assign gc-word (op vector-ref) (reg $fields) $cell)
  (call-if gc-read-barrier (op ptr-within?) (reg gc-word) (reg gc-from) (reg gc-from-end))
  (assign $to (reg gc-word)))

(rule incremental-relocate
  (relocate) => (relocate-if (op ptr-within?) (reg gc-word) (reg gc-from) (reg gc-from-end)))

(rule incremental-set-up
  (set-up-memory)
  =>
  (assign gc-cells (reg root-count))
  (size-space)
  (make-root-list)
  (assign gc-from (reg free))
  (assign gc-from-end (reg free))
  (assign gc-to (reg free))
  (assign gc-to-end (reg free))
  (open-to-space)
  (wait-until-full))

(rule open-to-space
  "Empties to-space. If it is too small, takes a new one from the end of memory."
  (open-to-space)
  #:labels ($gc-large-enough)
  =>
  (assign gc-size (op quotient) (reg heap-size) (const 4))
  (assign gc-size (op +) (reg gc-size) (reg heap-size))
  (assign gc-size (op +) (reg gc-size) (const 5))
  (assign gc-count (op cells-between) (reg gc-to) (reg gc-to-end))
  (test (op >=) (reg gc-count) (reg gc-size))
  (branch (label $gc-large-enough))
  (assign gc-to (op cell-at) (reg the-cars) (reg gc-cells))
  (assign gc-to-end (op cell+) (reg gc-to) (reg gc-size))
  (assign gc-cells (op +) (reg gc-cells) (reg gc-size))
  (size-space)
  $gc-large-enough
  (assign gc-copy (reg gc-to))
  (assign scan (reg gc-to))
  (assign gc-count (op +) (reg heap-size) (const 2))
  (assign gc-copy-limit (op cell+) (reg gc-to) (reg gc-count))
  (assign free (op cell+) (reg gc-to-end) (const -1)))

(rule wait-until-full
  "Sets the limit so that the next flip comes when one cell more than heap-size is in use."
  (wait-until-full)
  =>
  (assign gc-live (op cells-between) (reg gc-to) (reg gc-copy))
  (grow-if-crowded)
  (stop-if-overfull)
  (assign gc-count (op cells-between) (reg gc-to) (reg gc-copy-limit))
  (assign gc-size (op cells-between) (reg free) (reg gc-to-end))
  (assign gc-size (op +) (reg gc-size) (reg gc-live))
  (assign gc-count (op -) (reg gc-size) (reg gc-count))
  (assign gc-count (op min) (reg gc-count) (const -1))
  (assign gc-limit (op cell+) (reg free) (reg gc-count))
  (assign gc-busy (const #f)))

(rule incremental-collector
  (collector)
  =>
  gc-collect
  (test (op eq?) (reg gc-busy) (const #t))
  (branch (label gc-work))
  gc-flip
  (save-roots)
  (assign gc-cell (reg gc-from))
  (assign gc-from (reg gc-to))
  (assign gc-to (reg gc-cell))
  (assign gc-cell (reg gc-from-end))
  (assign gc-from-end (reg gc-to-end))
  (assign gc-to-end (reg gc-cell))
  (open-to-space)
  (each-root (relocate))
  (restore-roots)
  (assign gc-busy (const #t))
  gc-work
  (assign gc-quota (const 4))
  gc-scan
  (test (op ptr=?) (reg scan) (reg gc-copy))
  (branch (label gc-finished))
  (scan-cell the-cars the-cdrs)
  (assign gc-quota (op -) (reg gc-quota) (const 1))
  (test (op >) (reg gc-quota) (const 0))
  (branch (label gc-scan))
  (assign gc-limit (op cell+) (reg free) (const -1))
  (goto (reg gc-resume))
  gc-finished
  (wait-until-full)
  (goto (reg gc-resume))
  gc-read-barrier
  (gc-call gc-relocate)
  (goto (reg gc-resume))
  gc-overfull
  (perform (op out-of-memory) (reg heap-size))
  (relocate-code the-cars the-cdrs gc-copy
    (test (op ptr=?) (reg gc-copy) (reg gc-copy-limit))
    (branch (label gc-overfull))))

(rule incremental-promises (promises) => forwarding)
