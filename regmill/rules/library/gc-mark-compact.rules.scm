;; Mark and compact. The live cells slide down to the start of the one space, keeping their order.
;;
;; After marking, one walk writes each live cell's new address over its mark. A second walk moves
;; the cells and updates their fields, and a third clears the marks. The root list never moves.

(include "marking.rules.scm")

(rule mark-compact-set-up
  (set-up-memory)
  =>
  (assign the-marks (op make-memory) (const 0))
  (mark-compact-resize)
  (make-root-list)
  (assign gc-first (reg free)))

(rule mark-compact-resize
  (mark-compact-resize) => (count-cells) (size-space) (size-table the-marks) (set-limit))

(rule mark-compact-collector
  (collector)
  =>
  gc-collect
  (save-roots)
  (mark-all)
  (assign gc-end (reg free))
  (each-live-cell (perform (op vector-set!) (reg the-marks) (reg scan) (reg free)))
  (each-root (new-address))
  gc-slide
  (each-live-cell (slide-field the-cars) (slide-field the-cdrs))
  (each-live-cell (perform (op vector-set!) (reg the-marks) (reg scan) (const #f)))
  (assign scan (reg free))
  (grow-if-crowded (mark-compact-resize))
  (stop-if-overfull)
  (restore-roots)
  (goto (reg gc-resume)))

(rule each-live-cell
  "Runs the steps with scan at each marked cell in turn, and free at the place that it gets."
  (each-live-cell $step ...)
  #:labels ($gc-live-cell $gc-next-cell $gc-look-at-cell $gc-walked)
  =>
  (assign scan (reg gc-first))
  (assign free (reg gc-first))
  (goto (label $gc-look-at-cell))
  $gc-live-cell
  $step ...
  (assign free (op cell+) (reg free) (const 1))
  $gc-next-cell
  (assign scan (op ptr-inc) (reg scan))
  $gc-look-at-cell
  (test (op ptr=?) (reg scan) (reg gc-end))
  (branch (label $gc-walked))
  (test (op vector-ref) (reg the-marks) (reg scan))
  (branch (label $gc-live-cell))
  (goto (label $gc-next-cell))
  $gc-walked)

(rule slide-field
  (slide-field $fields)
  =>
  (assign gc-word (op vector-ref) (reg $fields) (reg scan))
  (new-address)
  (perform (op vector-set!) (reg $fields) (reg free) (reg gc-word)))

(rule new-address
  "If gc-word is a pointer, makes it one to where its cell is going."
  (new-address)
  #:labels ($gc-moves $gc-stays)
  =>
  (test (op pointer-to-pair?) (reg gc-word))
  (branch (label $gc-moves))
  (goto (label $gc-stays))
  $gc-moves
  (assign gc-word (op vector-ref) (reg the-marks) (reg gc-word))
  $gc-stays)

(rule mark-compact-promises (promises) => compact)
