;; Two spaces of one size that change roles: the frame of a stop-and-copy collector.

(rule semispaces-set-up
  (set-up-memory) => (size-semispaces) (make-root-list))

(rule size-semispaces
  (size-semispaces) => (count-cells) (size-both-spaces) (set-limit))

(rule after-flip
  "Finds the new limit, makes room if too much survived, and goes back to the program."
  (after-flip)
  =>
  (set-limit)
  (assign gc-cell (op cell-at) (reg the-cars) (reg root-count))
  (assign gc-live (op cells-between) (reg gc-cell) (reg free))
  (grow-if-crowded (size-semispaces))
  (stop-if-overfull)
  (restore-roots)
  (goto (reg gc-resume)))

(rule semispaces-promises (promises) => compact)
