;; Mark and sweep. Nothing moves: unused cells are linked through their cdrs, and the list of
;; them ends in gc-limit, the address past the last cell.

(include "marking.rules.scm")

(rule mark-sweep-allocate
  "The link in the free cell is overwritten by then, so gc-next keeps it."
  (assign free (op ptr-inc) (reg free))
  =>
  (assign free (reg gc-next))
  (checkpoint)
  (assign gc-next (op vector-ref) (reg the-cdrs) (reg free)))

(rule mark-sweep-set-up
  (set-up-memory)
  =>
  (assign the-marks (op make-memory) (const 0))
  (mark-sweep-resize)
  (make-root-list)
  (assign gc-first (reg free))
  (sweep)
  (assign gc-next (op vector-ref) (reg the-cdrs) (reg free)))

(rule mark-sweep-resize
  (mark-sweep-resize) => (count-cells) (size-space) (size-table the-marks) (set-limit))

(rule mark-sweep-collector
  (collector)
  =>
  gc-collect
  (save-roots)
  (mark-all)
  gc-sweep
  (grow-if-crowded (mark-sweep-resize))
  (stop-if-overfull)
  (sweep)
  (goto (reg gc-resume)))               ; nothing moved, so the registers are still right

(rule sweep
  "Goes downwards, so that cells are handed out in rising order."
  (sweep)
  #:labels ($gc-sweep-cell $gc-unmark $gc-swept)
  =>
  (assign free (reg gc-limit))
  (assign scan (reg gc-limit))
  $gc-sweep-cell
  (test (op ptr=?) (reg scan) (reg gc-first))
  (branch (label $gc-swept))
  (assign scan (op cell+) (reg scan) (const -1))
  (test (op vector-ref) (reg the-marks) (reg scan))
  (branch (label $gc-unmark))
  (perform (op vector-set!) (reg the-cdrs) (reg scan) (reg free))
  (assign free (reg scan))
  (goto (label $gc-sweep-cell))
  $gc-unmark
  (perform (op vector-set!) (reg the-marks) (reg scan) (const #f))
  (goto (label $gc-sweep-cell))
  $gc-swept)

(rule mark-sweep-promises (promises) => free-list)
