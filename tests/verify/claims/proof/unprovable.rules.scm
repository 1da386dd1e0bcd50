;; Wrong rules, which the prover must prove neither in full nor up to a bound.

;;; Numbers
(rule plus-zero (assign $t (op +) $x (const 0)) #:assume (number? $x) => (assign $t $x))
(rule negate (assign $t (op -) (const 0) $x) => (assign $t (op -) $x))
(rule times-zero (assign $t (op *) $x (const 0)) #:assume (number? $x) => (assign $t (const 0)))
(rule half (assign $t (op /) $x (const 2)) => (assign $t (op *) $x (const 0.5)))
(rule third (assign $t (op /) $x (const 3.0)) => (assign $t (op *) $x (const 0.3333333333333333)))
(rule float-cube (assign $t (op expt) $x (const 3)) => (assign $t (op cube) $x))
(rule add-twice (assign $t (op +) $x (const 1)) (assign $t (op +) (reg $t) (const 1)) => (assign $t (op +) $x (const 2)))
(rule rem-and (assign $t (op remainder) $x (const 8)) #:assume (exact-integer? $x) => (assign $t (op bitwise-and) $x (const 7)))
(rule max-commutes (assign $t (op max) $a $b) #:once => (assign $t (op max) $b $a))

;;; Objects
(rule equal-string (test (op equal?) $x (const $c)) #:when (string? $c) => (test (op eq?) $x (const $c)))
(rule same-string (assign $a (op string-copy) (reg $x)) (assign $b (op string-copy) (reg $x)) #:when (not (eq? $a $x)) => (assign $a (op string-copy) (reg $x)) (assign $b (reg $a)))
(rule same-reverse (assign $a (op reverse) (reg $x)) (assign $b (op reverse) (reg $x)) #:when (not (eq? $a $x)) => (assign $a (op reverse) (reg $x)) (assign $b (reg $a)))
(rule other-new-string (assign $t (op make-string) (const 1)) (assign $t (op string-length) (reg $t)) #:once => (assign $t (op make-string) (const 2)) (assign $t (op string-length) (reg $t)))
(rule past-string-set (assign $c (op string-ref) (reg $s) (const 0)) (perform (op string-set!) (reg $u) (const 0) (const #\a)) #:when (not (memq $c (list $s $u))) #:assume (succeeds) => (perform (op string-set!) (reg $u) (const 0) (const #\a)) (assign $c (op string-ref) (reg $s) (const 0)))
(rule last-item (assign $t (op make-vector) (const 40) (const 0)) #:once => (assign $t (op make-vector) (const 40) (const 0)) (perform (op vector-set!) (reg $t) (const 39) (const 1)))
(rule no-fill (perform (op vector-fill!) $v $x) #:assume (succeeds) =>)
(rule twins (assign $a (const $c)) (assign $b (const $d)) #:when (equal? $c $d) => (assign $a (const $c)) (assign $b (reg $a)))
(rule let-copy (assign $a (const $c)) (assign $b (reg $a)) #:let (($d $c)) => (assign $a (const $c)) (assign $b (const $d)))
(rule list-to-constant (assign $t (op list) (const 1)) => (assign $t (const (1))))
(rule no-append! (perform (op append!) $a $b) #:assume (succeeds) =>)
(rule append-shares (assign $t (op append) $x (const ())) #:assume (list? $x) => (assign $t $x))
(rule closure-is-atom (test (op sealed?) $k $x) => (assign flag (const #f)))
(rule raw-closure (perform (op set-car!) $p $v) => (perform (op pair-cell?) (reg the-cars) $p) (perform (op vector-set!) (reg the-cars) $p $v))

;;; The world
(rule dead-random (assign $t (op random) (const 9)) #:when (dead? $t) #:assume (succeeds) =>)
(rule dead-read (perform (op read)) #:assume (succeeds) =>)
(rule other-message (perform (op error) $m $x) => (perform (op error) (const "error")))
(rule message-of-other-data (perform (op set-car!) $p (const 1)) (perform (op error) $m $p) #:once => (perform (op car) $p) (perform (op error) $m $p))
(rule no-handler (perform (op on-error) $l) #:assume (succeeds) =>)
(rule own-handler (perform (op car) $x) #:labels ($h) #:once => (perform (op on-error) (label $h)) (perform (op car) $x) $h)
(rule print-earlier (perform (op set-car!) $p $v) (perform (op display) $x) #:assume (succeeds) => (perform (op display) $x) (perform (op set-car!) $p $v))
(rule pure-enough (assign $t (op $f) $x $y $z $w) #:when (dead? $t) #:assume (succeeds) =>)
(rule kept-by-callee (assign $t (op cons) $a $b) (perform (op $f) (reg $t) $a $a $a) (perform (op set-car!) (reg $t) (const 1)) #:when (dead? $t) => (assign $t (op cons) $a $b) (perform (op $f) (reg $t) $a $a $a))

;;; Scratch registers and loops
(rule across-cadr (assign $t (op cadr) $x) #:once => (assign list-temp (reg flag)) (assign $t (op cadr) $x) (assign flag (reg list-temp)))
(rule second-operand (assign $t (op memq) $a $b) #:once => (assign list-b $a) (assign $t (op memq) (reg list-b) $b))
(rule into-accumulator (assign $t (op list) $a $b) #:once => (assign list-acc (op list) $a $b) (assign $t (reg list-acc)))
(rule stuck (assign $t (op abs) $x) #:when (dead? 'flag) #:labels ($l) #:registers ($u) #:once => (assign $u $x) $l (test (op eq?) (reg $u) (const 9871)) (branch (label $l)) (assign $t (op abs) (reg $u)))
(rule one-short (assign $t (op length) $x) #:when (dead? 'flag) #:labels ($l $o) #:registers ($p $n) => (assign $p $x) (assign $n (const 0)) $l (test (op null?) (reg $p)) (branch (label $o)) (assign $p (op cdr) (reg $p)) (assign $n (op +) (reg $n) (const 1)) (test (op <) (reg $n) (const 2)) (branch (label $l)) $o (assign $t (reg $n)))
(rule no-way-in (assign $r (const 1)) here (assign $s (reg $r)) => (assign $r (const 1)) here (assign $s (const 1)))
