;; Two generations. Cells are born in a nursery, a quarter of the heap's size, and those that
;; survive it are promoted to the old space. Only when that might not have room for them is
;; everything copied, to the spare space.
;;
;; A write barrier remembers each old cell that is made to point at a young one. The remembered
;; cells are linked through their words of gc-links, so the set cannot overflow, and holds no
;; cell twice. The root list lies below all the spaces.

(include "copying.rules.scm")

(rule write-barrier
  (perform (op vector-set!) (reg $fields) (reg $cell) (reg $value))
  #:when (and (memq $fields '(the-cars the-cdrs)) (not (eq? $cell 'free)))
  =>
  (perform (op vector-set!) (reg $fields) (reg $cell) (reg $value))
  (assign gc-cell (reg $cell))
  (call-if gc-write-barrier (op ptr-within?) (reg $value) (reg gc-nursery) (reg gc-limit)))

(rule generational-relocate
  "Whatever lies outside the space being copied into must move."
  (relocate) => (relocate-if (op ptr-outside?) (reg gc-word) (reg gc-to) (reg gc-to-end)))

(rule generational-set-up
  (set-up-memory)
  =>
  (assign gc-links (op make-memory) (const 0))
  (assign gc-remembered (const ()))
  (assign gc-cells (reg root-count))
  (size-space)
  (make-root-list)
  (assign gc-to (reg free))
  (assign gc-copy (reg free))
  (assign scan (reg free))
  (lay-out-generations)
  (assign free (reg gc-nursery)))

(rule lay-out-generations
  "The old space grows where it is. The spare space and the nursery, both empty, follow it."
  (lay-out-generations)
  =>
  (assign gc-young (op quotient) (reg heap-size) (const 4))
  (assign gc-young (op max) (reg gc-young) (const 1))
  (assign gc-size (op +) (reg heap-size) (reg gc-young))
  (assign gc-to-end (op cell+) (reg gc-to) (reg gc-size))
  (assign gc-spare (reg gc-to-end))
  (assign gc-nursery (op cell+) (reg gc-spare) (reg gc-size))
  (assign gc-limit (op cell+) (reg gc-nursery) (reg gc-young))
  (assign gc-cell (op cell-at) (reg the-cars) (const 0))
  (assign gc-cells (op cells-between) (reg gc-cell) (reg gc-limit))
  (size-space)
  (size-table gc-links))

(rule generational-collector
  (collector)
  =>
  gc-collect
  (save-roots)
  (assign gc-live (op cells-between) (reg gc-to) (reg gc-copy))
  (assign gc-live (op +) (reg gc-live) (reg gc-young))
  (test (op >) (reg gc-live) (reg heap-size))
  (branch (label gc-full))
  gc-minor
  (empty-remembered-set (update-field the-cars gc-cell) (update-field the-cdrs gc-cell))
  (copy-survivors)
  (goto (label gc-done))
  gc-full
  (empty-remembered-set)
  (assign gc-copy (reg gc-spare))
  (assign gc-spare (reg gc-to))
  (assign gc-to (reg gc-copy))
  (assign scan (reg gc-copy))
  (assign gc-to-end (op cell+) (reg gc-to) (reg gc-size))
  (copy-survivors)
  (assign gc-live (op cells-between) (reg gc-to) (reg gc-copy))
  (grow-if-crowded (lay-out-generations))
  (stop-if-overfull)
  gc-done
  (assign free (reg gc-nursery))
  (restore-roots)
  (goto (reg gc-resume))
  gc-write-barrier
  (test (op ptr-within?) (reg gc-cell) (reg gc-nursery) (reg gc-limit))
  (branch (label gc-remembered-already))
  (test (op vector-ref) (reg gc-links) (reg gc-cell))
  (branch (label gc-remembered-already))
  (perform (op vector-set!) (reg gc-links) (reg gc-cell) (reg gc-remembered))
  (assign gc-remembered (reg gc-cell))
  gc-remembered-already
  (goto (reg gc-resume))
  (relocate-code the-cars the-cdrs gc-copy))

(rule empty-remembered-set
  (empty-remembered-set $step ...)
  #:labels ($gc-forget $gc-forgotten)
  =>
  $gc-forget
  (test (op null?) (reg gc-remembered))
  (branch (label $gc-forgotten))
  (assign gc-cell (reg gc-remembered))
  (assign gc-remembered (op vector-ref) (reg gc-links) (reg gc-cell))
  (perform (op vector-set!) (reg gc-links) (reg gc-cell) (const #f))
  $step ...
  (goto (label $gc-forget))
  $gc-forgotten)

(rule copy-survivors
  (copy-survivors)
  #:labels ($gc-scan $gc-scanned)
  =>
  (each-root (relocate))
  $gc-scan
  (test (op ptr=?) (reg scan) (reg gc-copy))
  (branch (label $gc-scanned))
  (scan-cell the-cars the-cdrs)
  (goto (label $gc-scan))
  $gc-scanned)

(rule generational-promises (promises) => promoted)
