;; Rules that compute, assume, and ask what is dead. rules check proves every one of them.
;;
;;   regmill rules check examples/rules/improvements.rules.scm
;;   regmill diff examples/rules/two-calls.scm --rules examples/rules/improvements.rules.scm --result sum

(rule fold-sum
  (assign $t (op +) (const $a) (const $b))
  #:when (and (number? $a) (number? $b))
  #:let (($sum (+ $a $b)))
  => (assign $t (const $sum)))

(rule add-zero
  "Without the assumption this is wrong: adding 0 to a symbol fails, and to -0.0 gives 0.0."
  (assign $t (op +) $x (const 0))
  #:assume (exact-integer? $x)
  => (assign $t $x))

(rule invert-branch
  (test (op not) (reg $x)) (branch (label $no)) (goto (label $yes)) $no
  #:when (dead? 'flag)
  => (assign flag (reg $x)) (branch (label $yes)) $no)

(rule dead-store (assign $t (reg $x)) #:when (dead? $t) =>)

(rule needless-restore
  "Exercise 5.6. The entry stays on the stack, instead of going off and on again."
  (restore $r) (assign $t (op $f) $a $b) (save $r)
  #:when (and (memq $f '(+ - *)) (dead? $r) (not (mentions? (list $t $a $b) $r)))
  #:assume (succeeds)
  => (assign $t (op $f) $a $b))

(rule restore-into-other
  "Exercise 5.11a. A sum is the same either way round, so the move is not needed."
  (assign $n (reg $v)) (restore $v) (restore $back) (assign $v (op +) (reg $v) (reg $n))
  #:when (and (dead? $n) (not (eq? $n $v)) (not (memq $back (list $n $v))))
  => (restore $n) (restore $back) (assign $v (op +) (reg $v) (reg $n)))

(example (assign x (op +) (const 2) (const 3)) => (assign x (const 5)))
(example (assign x (reg y)) (assign x (const 1)) => (assign x (const 1)))
