;; Pairs with no memory at all: the pair of the natural numbers a and b is 2^a * 3^b.
;;
;; A curiosity. The list (1 2 3) is 2 * 3^26244, and a list of four would fill any computer.
;; These are new operations and not claims about cons, since a number is not a pair to `diff`.

(rule godel-cons
  (assign $to (op godel-cons) $head $tail)
  #:registers ($twos $threes)
  =>
  (assign $twos (op expt) (const 2) $head)
  (assign $threes (op expt) (const 3) $tail)
  (assign $to (op *) (reg $twos) (reg $threes)))

(rule godel-car (assign $to (op godel-car) $pair) => (count-factors $to 2 $pair))
(rule godel-cdr (assign $to (op godel-cdr) $pair) => (count-factors $to 3 $pair))

(rule count-factors
  (count-factors $to $prime $number)
  #:registers ($rest $count $left-over $flag)
  #:labels ($divide $check)
  =>
  (assign $flag (reg flag))
  (assign $rest $number)
  (assign $count (const 0))
  (goto (label $check))
  $divide
  (assign $rest (op quotient) (reg $rest) (const $prime))
  (assign $count (op +) (reg $count) (const 1))
  $check
  (assign $left-over (op remainder) (reg $rest) (const $prime))
  (test (op =) (reg $left-over) (const 0))
  (branch (label $divide))
  (assign flag (reg $flag))
  (assign $to (reg $count)))
