;; Marking, for the collectors that begin with it. It counts the live cells in gc-live.
;;
;; A cell is marked when its word of the-marks is not #f. The cells that are marked but not yet
;; looked into are linked through those same words, so marking needs no stack.

(rule mark-all
  (mark-all)
  =>
  (assign gc-live (const 0))
  (assign gc-gray (const ()))
  (each-root (mark))
  gc-trace
  (test (op null?) (reg gc-gray))
  (branch (label gc-all-marked))
  (assign gc-cell (reg gc-gray))
  (assign gc-gray (op vector-ref) (reg the-marks) (reg gc-cell))
  (assign gc-word (op vector-ref) (reg the-cars) (reg gc-cell))
  (mark)
  (assign gc-word (op vector-ref) (reg the-cdrs) (reg gc-cell))
  (mark)
  (goto (label gc-trace))
  gc-all-marked)

(rule mark
  (mark)
  #:labels ($gc-look $gc-marked)
  =>
  (test (op pointer-to-pair?) (reg gc-word))
  (branch (label $gc-look))
  (goto (label $gc-marked))
  $gc-look
  (test (op vector-ref) (reg the-marks) (reg gc-word))
  (branch (label $gc-marked))
  (perform (op vector-set!) (reg the-marks) (reg gc-word) (reg gc-gray))
  (assign gc-gray (reg gc-word))
  (assign gc-live (op +) (reg gc-live) (const 1))
  $gc-marked)
