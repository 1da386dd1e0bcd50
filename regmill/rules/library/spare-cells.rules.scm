;; With -O, up to four allocations in a row share one checkpoint, where cells are handed out in
;; order. So free may pass the limit, and memory has spare cells beyond it. The heap grows sooner.

(rule advance-unchecked (advance-unchecked) => (assign free (op ptr-inc) (reg free)))

(rule shared-checkpoint (checkpoint) => (call-if gc-collect (op ptr<?) (reg gc-limit) (reg free)))

(rule count-spare-cells
  (count-cells)
  =>
  (assign gc-cells (op +) (reg heap-size) (reg root-count))
  (assign gc-cells (op +) (reg gc-cells) (const 5)))

(rule limit-before-spare-cells
  (set-limit)
  =>
  (assign gc-count (op +) (reg heap-size) (reg root-count))
  (assign gc-limit (op cell-at) (reg the-cars) (reg gc-count)))

(rule count-ample-room
  "With two thirds of the heap free, the collector moves at most one cell for two allocations."
  (count-needed-room) => (assign gc-count (op *) (reg gc-live) (const 3)))
