;; What every collector builds on: checkpoints, the root list, and the size of the heap.
;;
;; The transformer sets heap-size, heap-max, stack-max and root-count, and writes the two
;; subroutines that move the registers to and from the root list.

(rule call-if
  "Leaves the program for the collector's code if a test holds, keeping the flag."
  (call-if $label $condition ...)
  #:labels ($resume)
  =>
  (assign gc-flag (reg flag))
  (assign gc-resume (label $resume))
  (test $condition ...)
  (branch (label $label))
  $resume
  (assign flag (reg gc-flag)))

(rule checkpoint (checkpoint) => (call-if gc-collect (op ptr=?) (reg free) (reg gc-limit)))

(rule checkpoint-after-allocation
  (assign free (op ptr-inc) (reg free)) => (assign free (op ptr-inc) (reg free)) (checkpoint))

(rule gc-call
  (gc-call $subroutine)
  #:labels ($gc-back)
  => (assign gc-return (label $gc-back)) (goto (label $subroutine)) $gc-back)

;;; Roots

(rule runtime-roots (runtime-roots) => gc-flag (list-roots) (stack-roots))

(rule save-roots (save-roots) => (gc-call gc-save-roots))
(rule restore-roots (restore-roots) => (gc-call gc-restore-roots))

(rule make-root-list
  "Takes the first root-count cells of memory, and leaves free just past them."
  (make-root-list)
  #:labels ($gc-next-root)
  =>
  (assign free (op cell-at) (reg the-cars) (const 0))
  (assign root (const ()))
  (assign gc-count (reg root-count))
  $gc-next-root
  (perform (op vector-set!) (reg the-cdrs) (reg free) (reg root))
  (assign root (reg free))
  (assign free (op ptr-inc) (reg free))
  (assign gc-count (op -) (reg gc-count) (const 1))
  (test (op >) (reg gc-count) (const 0))
  (branch (label $gc-next-root)))

(rule each-root
  "Runs the steps on each saved register and stack word, which they find and leave in gc-word."
  (each-root $step ...)
  #:labels ($gc-next-root)
  =>
  (assign gc-cell (reg root))
  $gc-next-root
  (assign gc-word (op vector-ref) (reg the-cars) (reg gc-cell))
  $step ...
  (perform (op vector-set!) (reg the-cars) (reg gc-cell) (reg gc-word))
  (assign gc-cell (op vector-ref) (reg the-cdrs) (reg gc-cell))
  (test (op pointer-to-pair?) (reg gc-cell))
  (branch (label $gc-next-root))
  (each-stack-slot $step ...))

;;; Size

(rule grow-if-crowded
  "If heap-size is less than gc-live needs, and may grow, doubles it and runs the steps."
  (grow-if-crowded $step ...)
  #:labels ($gc-double $gc-roomy)
  =>
  (count-needed-room)
  (test (op <=) (reg gc-count) (reg heap-size))
  (branch (label $gc-roomy))
  (test (op >=) (reg heap-size) (reg heap-max))
  (branch (label $gc-roomy))
  $gc-double
  (assign heap-size (op *) (reg heap-size) (const 2))
  (test (op <) (reg heap-size) (reg gc-live))
  (branch (label $gc-double))
  (assign heap-size (op min) (reg heap-size) (reg heap-max))
  $step ...
  $gc-roomy)

(rule count-needed-room (count-needed-room) => (assign gc-count (op *) (reg gc-live) (const 2)))

(rule stop-if-overfull
  (stop-if-overfull)
  #:labels ($gc-fits)
  =>
  (test (op <=) (reg gc-live) (reg heap-size))
  (branch (label $gc-fits))
  (perform (op out-of-memory) (reg heap-size))
  $gc-fits)

(rule count-cells
  "Room for the program's pairs, the root list, and the unused cell that free points at."
  (count-cells)
  =>
  (assign gc-cells (op +) (reg heap-size) (reg root-count))
  (assign gc-cells (op +) (reg gc-cells) (const 1)))

(rule set-limit (set-limit) => (assign gc-limit (op cell-at) (reg the-cars) (reg gc-cells)))

(rule no-promises (promises) =>)
