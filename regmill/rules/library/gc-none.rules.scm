;; No collector: cells are handed out in order until there are none, or memory may not grow.

(rule none-set-up
  (set-up-memory) => (none-resize) (assign free (op cell-at) (reg the-cars) (const 0)))

(rule none-resize
  (none-resize) => (count-cells) (size-space) (set-limit))

(rule none-checkpoint
  "There is nothing for --stress to stress."
  (checkpoint) => (call-if gc-collect (op ptr=?) (reg free) (reg gc-limit)))

(rule none-collector
  (collector)
  =>
  gc-collect
  (assign gc-live (reg gc-cells))
  (grow-if-crowded (none-resize))
  (stop-if-overfull)
  (goto (reg gc-resume)))
