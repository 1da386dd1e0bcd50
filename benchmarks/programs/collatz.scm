;; The longest Collatz sequence that starts at n or below, as a list. val gets its length.
(controller
  (assign val (const 0))
 next-start
  (test (op =) (reg n) (const 0))
  (branch (label done))
  (assign x (reg n))
  (assign n (op -) (reg n) (const 1))
  (assign path (const ()))
  (assign count (const 0))
 next-term
  (assign path (op cons) (reg x) (reg path))
  (assign count (op +) (reg count) (const 1))
  (test (op =) (reg x) (const 1))
  (branch (label compare))
  (test (op even?) (reg x))
  (branch (label halve))
  (assign x (op *) (reg x) (const 3))
  (assign x (op +) (reg x) (const 1))
  (goto (label next-term))
 halve
  (assign x (op quotient) (reg x) (const 2))
  (goto (label next-term))
 compare
  (test (op <) (reg count) (reg val))
  (branch (label next-start))
  (assign val (reg count))
  (assign longest (reg path))
  (goto (label next-start))
 done)
