;; Right rules that the prover proves in full. Each is tried by itself.

;;; Numbers
(rule times-one (assign $t (op *) $x (const 1)) #:assume (number? $x) => (assign $t $x))
(rule over-one (assign $t (op /) $x (const 1)) #:assume (number? $x) => (assign $t $x))
(rule minus-zero (assign $t (op -) $x (const 0)) #:assume (number? $x) => (assign $t $x))
(rule double (assign $t (op *) $x (const 2)) => (assign $t (op +) $x $x))
(rule negate (assign $t (op *) $x (const -1)) => (assign $t (op -) $x))
(rule half (assign $t (op /) $x (const 2)) #:assume (inexact? $x) => (assign $t (op *) $x (const 0.5)))
(rule commute (assign $t (op *) $a $b) #:once => (assign $t (op *) $b $a))
(rule square (assign $t (op square) $x) => (assign $t (op *) $x $x))
(rule exact-cube (assign $t (op expt) $x (const 3)) #:assume (exact? $x) => (assign $t (op cube) $x))
(rule add-negative (assign $t (op +) $x (const -1)) => (assign $t (op -) $x (const 1)))
(rule mod-and (assign $t (op modulo) $x (const 8)) #:assume (exact-integer? $x) => (assign $t (op bitwise-and) $x (const 7)))
(rule any-mod-and (assign $t (op modulo) $x (const $n)) #:when (memv $n '(2 4 16)) #:let (($m (- $n 1))) #:assume (exact-integer? $x) => (assign $t (op bitwise-and) $x (const $m)))
(rule xor-self (assign $t (op bitwise-xor) $x $x) #:assume (exact-integer? $x) => (assign $t (const 0)))
(rule ior-zero (assign $t (op bitwise-ior) $x (const 0)) #:assume (exact-integer? $x) => (assign $t $x))
(rule even-mod (assign $t (op even?) $a) => (assign $t (op modulo) $a (const 2)) (assign $t (op zero?) (reg $t)))
(rule floor-int (assign $t (op floor) $x) #:assume (exact-integer? $x) => (assign $t $x))
(rule floor-twice (assign $t (op floor) $x) (assign $t (op round) (reg $t)) => (assign $t (op floor) $x))
(rule abs-twice (assign $t (op abs) $x) (assign $t (op abs) (reg $t)) => (assign $t (op abs) $x))
(rule max-self (assign $t (op max) $x $x) #:assume (number? $x) => (assign $t $x))
(rule gcd-commutes (assign $t (op gcd) $a $b) #:once => (assign $t (op gcd) $b $a))
(rule flip-any (test (op $f) $a $b) #:when (memq $f '(> >=)) #:let (($g (if (eq? $f '>) '< '<=))) => (test (op $g) $b $a))

;;; Operands that are only copied
(rule forward-operand (assign $a (reg $b)) (assign $t (op $f) (reg $a) $y) #:when (not (eq? $a $b)) => (assign $a (reg $b)) (assign $t (op $f) (reg $b) $y))
(rule forward-to-any (assign $t (op $f) $x ...) (assign $u (reg $t)) #:when (and (dead? $t) (not (eq? $t $u))) => (assign $u (op $f) $x ...))
(rule two-operations (assign $a (op $f) $x) (assign $b (reg $a)) (assign $c (op $g) (reg $b)) #:once => (assign $a (op $f) $x) (assign $b (reg $a)) (assign $c (op $g) (reg $a)))
(rule test-is-assign (test (op $f) $x ...) => (assign flag (op $f) $x ...))
(rule same-root (assign $a (op sqrt) (reg $x)) (assign $b (op sqrt) (reg $x)) #:when (not (eq? $a $x)) => (assign $a (op sqrt) (reg $x)) (assign $b (reg $a)))
(rule same-length (assign $a (op length) (reg $x)) (assign $b (op length) (reg $x)) #:when (not (eq? $a $x)) => (assign $a (op length) (reg $x)) (assign $b (reg $a)))
(rule spelt-list (assign $a (const (1 2))) (assign $b (reg $a)) #:when (dead? $a) => (assign $b (const (1 2))))

;;; Objects
(rule equal-symbol (test (op equal?) $x (const $c)) #:when (symbol? $c) => (test (op eq?) $x (const $c)))
(rule equal-commutes (test (op equal?) $x $y) #:once => (test (op equal?) $y $x))
(rule vector-forward (perform (op vector-set!) (reg $v) (reg $i) (reg $x)) (assign $t (op vector-ref) (reg $v) (reg $i)) => (perform (op vector-set!) (reg $v) (reg $i) (reg $x)) (assign $t (reg $x)))
(rule vector-overwritten (perform (op vector-set!) $v $i $x) (perform (op vector-set!) $v $i $y) => (perform (op vector-set!) $v $i $y))
(rule vector-of-two (assign $t (op make-vector) (const 2) $x) => (assign $t (op vector) $x $x))
(rule length-of-new (assign $t (op vector) $a $b) (assign $t (op vector-length) (reg $t)) => (assign $t (const 2)))
(rule unseal-seal (assign $t (op seal) (const box) $x) (assign $t (op unseal) (reg $t)) => (assign $t $x))
(rule list-of-two (assign $t (op list) $a $b) #:registers ($u) => (assign $u (op cons) $a (const ())) (assign $t (op cons) $b (const ())) (perform (op set-cdr!) (reg $u) (reg $t)) (assign $t (reg $u)))
(rule dead-string (assign $t (op string-append) $a $b) #:when (dead? $t) #:assume (succeeds) =>)
(rule second (assign $t (op list-ref) $x (const 1)) => (assign $t (op cadr) $x))
(rule pair-of-list (test (op pair?) $x) #:assume (list? $x) => (test (op null?) $x) (test (op not) (reg flag)))

;;; The world
(rule print (perform (op display) $x) (perform (op newline)) => (perform (op print) $x))
(rule past-output (perform (op set-car!) (reg $p) (const 1)) (perform (op display) (const "x")) #:assume (succeeds) => (perform (op display) (const "x")) (perform (op set-car!) (reg $p) (const 1)))
(rule past-random (assign $a (op random) (const 9)) (perform (op newline)) #:assume (succeeds) => (perform (op newline)) (assign $a (op random) (const 9)))
(rule dead-store (assign $t (const $c)) (assign $t (op car) (reg $x)) #:when (not (eq? $t $x)) => (assign $t (op car) (reg $x)))
(rule save-earlier (assign $a (label $k)) (save $b) (goto $to) #:when (not (eq? $a $b)) => (save $b) (assign $a (label $k)) (goto $to))

;;; Memory by hand, and a loop that counts to a constant
(rule own-set-car! (perform (op set-car!) $p $v) => (perform (op vector-set!) (reg the-cars) $p $v))
(rule own-pair? (test (op pair?) $x) => (test (op pointer-to-pair?) $x))
(rule own-cadr (assign $t (op cadr) $x) => (assign list-temp (op vector-ref) (reg the-cdrs) $x) (assign $t (op vector-ref) (reg the-cars) (reg list-temp)))
(rule five-times (assign $t (op *) $x (const 5)) #:assume (exact-integer? $x) #:when (and (dead? 'flag) (not (mentions? $x 'flag))) #:registers ($n $s) #:labels ($l) => (assign $n (const 5)) (assign $s (const 0)) $l (assign $s (op +) (reg $s) $x) (assign $n (op -) (reg $n) (const 1)) (test (op >) (reg $n) (const 0)) (branch (label $l)) (assign $t (reg $s)))
