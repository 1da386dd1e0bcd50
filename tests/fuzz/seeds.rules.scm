;; Right rules of every kind, which the fuzzer tries as they are and changes into near misses.
;; Each stands alone. Some are right only under a condition that the lowering enforces.

;;; Moves and dead stores

(rule self-move (assign $a (reg $a)) =>)
(rule move-back (assign $a (reg $b)) (assign $b (reg $a)) => (assign $a (reg $b)))
(rule copy-forward (assign $a (reg $b)) (assign $c (reg $a)) #:once
  => (assign $a (reg $b)) (assign $c (reg $b)))
(rule constant-forward (assign $a (const $k)) (assign $b (reg $a))
  => (assign $a (const $k)) (assign $b (const $k)))
(rule overwritten (assign $t (const $k)) (assign $t (op car) (reg $p))
  #:when (not (eq? $t $p)) => (assign $t (op car) (reg $p)))
(rule dead-store (assign $t (reg $a)) #:when (dead? $t) =>)
(rule dead-test (test (op eq?) $x $y) #:when (dead? 'flag) =>)
(rule dead-cons (assign $t (op cons) $x $y) #:when (dead? $t) =>)
(rule dead-random (assign $t (op random) $n) #:when (dead? $t) => (perform (op random) $n))

;;; The stack

(rule save-restore (save $a) (restore $b) => (assign $b (reg $a)))
(rule restore-save (restore $a) (save $a) (restore $b) => (restore $a) (assign $b (reg $a)))
(rule needless-save (save $a) (assign $t (op $f) $x $y) (restore $a)
  #:when (and (memq $f '(+ cons eq?)) (not (eq? $t $a))) => (assign $t (op $f) $x $y))
(rule exchange (save $a) (assign $a (reg $b)) (restore $b) #:registers ($kept)
  => (assign $kept (reg $a)) (assign $a (reg $b)) (assign $b (reg $kept)))
(rule save-early (assign $a (label $back)) (save $b) (goto $to)
  #:when (not (eq? $a $b)) => (save $b) (assign $a (label $back)) (goto $to))
(rule save-emptied (save $a) (perform (op initialize-stack)) => (perform (op initialize-stack)))

;;; Jumps and labels

(rule jump-to-next (goto (label $l)) $l => $l)
(rule branch-to-next (branch (label $l)) $l => $l)
(rule branch-twice (branch (label $l)) (branch (label $m)) => (branch (label $l)))
(rule unreachable (goto (label $l)) (test (op $f) $x) => (goto (label $l)))
(rule known-target (assign $a (label $l)) (goto (reg $a)) => (assign $a (label $l)) (goto (label $l)))
(rule invert-branch (test (op not) (reg $a)) (branch (label $no)) (goto (label $yes)) $no
  #:when (dead? 'flag) => (assign flag (reg $a)) (branch (label $yes)) $no)
(rule handler-replaced (perform (op on-error) (label $l)) (perform (op on-error) (label $m))
  #:assume (succeeds) => (perform (op on-error) (label $m)))

;;; Arithmetic

(rule fold-sum (assign $t (op +) (const $j) (const $k))
  #:when (and (number? $j) (number? $k)) #:let (($sum (+ $j $k))) => (assign $t (const $sum)))
(rule add-zero (assign $t (op +) $x (const 0)) #:assume (exact-integer? $x) => (assign $t $x))
(rule double (assign $t (op *) (reg $a) (const 2)) => (assign $t (op +) (reg $a) (reg $a)))
(rule add-twice (assign $t (op +) (reg $a) (const $j)) (assign $t (op +) (reg $t) (const $k))
  #:when (and (exact-integer? $j) (exact-integer? $k)) #:let (($sum (+ $j $k)))
  #:assume (exact-integer? $a) => (assign $t (op +) (reg $a) (const $sum)))
(rule low-bits (assign $t (op remainder) (reg $a) (const 8))
  #:assume (and (exact-integer? $a) (>= $a 0)) => (assign $t (op bitwise-and) (reg $a) (const 7)))
(rule mirror (test (op >) $x $y) => (test (op <) $y $x))
(rule is-zero (test (op =) $x (const 0)) => (test (op zero?) $x))
(rule square (assign $t (op square) $x) => (assign $t (op *) $x $x))

;;; Lists

(rule car-of-cons (assign $p (op cons) (reg $a) $y) (assign $t (op car) (reg $p))
  #:when (not (eq? $p $a)) => (assign $p (op cons) (reg $a) $y) (assign $t (reg $a)))
(rule cadr (assign $t (op cdr) $p) (assign $t (op car) (reg $t)) => (assign $t (op cadr) $p))
(rule stored-car (perform (op set-car!) (reg $p) (reg $a)) (assign $t (op car) (reg $p))
  => (perform (op set-car!) (reg $p) (reg $a)) (assign $t (reg $a)))
(rule other-field (perform (op set-car!) (reg $p) (reg $a)) (assign $t (op cdr) (reg $q))
  #:when (and (not (eq? $t $p)) (not (eq? $t $a)))
  => (assign $t (op cdr) (reg $q)) (perform (op set-car!) (reg $p) (reg $a)))
(rule null-test (test (op eq?) $x (const ())) => (test (op null?) $x))
(rule equal-symbol (test (op equal?) $x (const $k)) #:when (symbol? $k) => (test (op eq?) $x (const $k)))
(rule append-nothing (assign $t (op append) (const ()) $x) => (assign $t $x))
(rule second (assign $t (op list-ref) $x (const 1)) => (assign $t (op cadr) $x))
(rule reverse-twice (assign $t (op reverse) (reg $a)) (assign $t (op reverse) (reg $t))
  #:assume (list? $a) => (assign $t (op list-copy) (reg $a)))

;;; Strings, vectors and closures

(rule length-of-copy (assign $t (op string-copy) $s) (assign $t (op string-length) (reg $t))
  => (assign $t (op string-length) $s))
(rule append-empty (assign $t (op string-append) $s (const "")) => (assign $t (op string-copy) $s))
(rule stored-item (perform (op vector-set!) (reg $v) $i (reg $a)) (assign $t (op vector-ref) (reg $v) $i)
  => (perform (op vector-set!) (reg $v) $i (reg $a)) (assign $t (reg $a)))
(rule small-vector (assign $t (op make-vector) (const 2) (reg $a)) => (assign $t (op vector) (reg $a) (reg $a)))
(rule unseal-sealed (assign $t (op seal) (const procedure) (reg $a)) (assign $t (op unseal) (reg $t))
  => (assign $t (reg $a)))

;;; Input, output and errors

(rule print (perform (op display) $x) (perform (op newline)) => (perform (op print) $x))
(rule write-number (assign $t (op write-to-string) (reg $a))
  #:assume (exact-integer? $a) => (assign $t (op number->string) (reg $a)))
(rule skip-input (assign $t (op read)) (assign $t (const $k)) #:registers ($datum)
  => (assign $datum (op read)) (assign $t (const $k)))
(rule after-error (perform (op error) $m $x) (assign $t (reg $a)) => (perform (op error) $m $x))

;;; Any operation, and repeated parts

(rule commute (assign $t (op $f) $x $y) #:when (memq $f '(+ * eq? = gcd)) #:once => (assign $t (op $f) $y $x))
(rule same-again (assign $a (op $f) (reg $p)) (assign $b (op $f) (reg $p))
  #:when (and (memq $f '(car abs length vector-length null?)) (not (eq? $a $p)))
  => (assign $a (op $f) (reg $p)) (assign $b (reg $a)))
(rule test-as-assign (test (op $f) $x ...) #:once => (assign flag (op $f) $x ...))
(rule retarget (assign $a (op $f) $x ...) (assign $b (reg $a))
  #:when (dead? $a) => (assign $b (op $f) $x ...))
(rule list-by-cons (assign $t (op list) $x $y ...) #:registers ($rest) #:once
  => (assign $rest (op list) $y ...) (assign $t (op cons) $x (reg $rest)))
(rule saves-emptied (save $a) (save $b) ... (perform (op initialize-stack)) => (perform (op initialize-stack)))

;;; Loops

(rule rotate $top (test (op null?) (reg $p)) (branch (label $out)) (assign $p (op cdr) (reg $p)) (goto (label $top)) $out
  #:labels ($body $check) #:once
  => $top (goto (label $check)) $body (assign $p (op cdr) (reg $p))
  $check (test (op null?) (reg $p)) (branch (label $out)) (goto (label $body)) $out)
(rule last-pair-loop (assign $t (op last-pair) (reg $p))
  #:assume (and (pair? $p) (list? $p)) #:when (and (dead? 'flag) (not (eq? $t 'flag)))
  #:labels ($top $out) #:registers ($next)
  => (assign $t (reg $p)) $top (assign $next (op cdr) (reg $t)) (test (op null?) (reg $next)) (branch (label $out))
  (assign $t (reg $next)) (goto (label $top)) $out)

;;; Memory by hand

(rule car-by-hand (assign $t (op car) $p) => (assign $t (op vector-ref) (reg the-cars) $p))
(rule set-cdr-by-hand (perform (op set-cdr!) $p $x) => (perform (op vector-set!) (reg the-cdrs) $p $x))
(rule cons-by-hand (assign $t (op cons) $x $y)
  => (perform (op vector-set!) (reg the-cdrs) (reg free) $y) (perform (op vector-set!) (reg the-cars) (reg free) $x)
  (assign $t (reg free)) (assign free (op ptr-inc) (reg free)))
(rule cddr-by-hand (assign $t (op cddr) $p)
  => (assign list-temp (op vector-ref) (reg the-cdrs) $p) (assign $t (op vector-ref) (reg the-cdrs) (reg list-temp)))
(rule load-through-fresh (assign $t (op vector-ref) (reg the-cdrs) $p) #:registers ($word) #:once
  => (assign $word (op vector-ref) (reg the-cdrs) $p) (assign $t (reg $word)))
