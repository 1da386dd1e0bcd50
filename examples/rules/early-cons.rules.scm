;; A wrong rule. It sets the target first, which goes unnoticed until the target is an operand too.

(rule early-cons
  (assign $to (op cons) $head $tail)
  =>
  (assign $to (reg free))
  (perform (op vector-set!) (reg the-cars) (reg free) $head)
  (perform (op vector-set!) (reg the-cdrs) (reg free) $tail)
  (assign free (op ptr-inc) (reg free)))
