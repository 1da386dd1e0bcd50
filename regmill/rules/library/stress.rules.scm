;; With --stress, every checkpoint collects, so a missing root shows at once.

(rule stress-checkpoint (checkpoint) => (call-if gc-collect (op ptr=?) (reg free) (reg free)))
