;; What -O does to neighbouring instructions, before they are lowered.

(rule push-then-pop (save $r) (restore $r) =>)
(rule move-by-stack (save $from) (restore $to) => (assign $to (reg $from)))
(rule pop-then-push (restore $r) (save $r) => (stack-peek $r))

(rule move-to-itself (assign $r (reg $r)) =>)
(rule move-back (assign $a (reg $b)) (assign $b (reg $a)) => (assign $a (reg $b)))

(rule goto-next (goto (label $next)) $next => $next)
(rule branch-to-next (branch (label $next)) $next => $next)

;; Nothing reads scheme-link but the simulator, which finds the line of an error by it.
(rule dead-move
  (assign $t $x)
  #:when (and (or (reg? $x) (const? $x) (label? $x)) (not (eq? $t 'scheme-link)) (dead? $t))
  =>)

(rule move-on
  (assign $t $x) (assign $to (reg $t))
  #:when (and (or (reg? $x) (const? $x) (label? $x)) (dead? $t))
  => (assign $to $x))

(rule compare-and-move
  (assign $t (op eq?) $a $b) (assign $to (reg $t)) #:when (dead? $t) => (assign $to (op eq?) $a $b))

(rule branch-never (assign flag (const #f)) (branch (label $l)) #:when (dead? 'flag) =>)

(example (save a) (save b) (restore b) (restore c) => (assign c (reg a)))
