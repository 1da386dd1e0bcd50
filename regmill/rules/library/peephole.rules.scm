;; What -O does to neighbouring instructions, before they are lowered.
;;
;; Each rule keeps every register, the flag and the stack as they would have been, so diff can
;; still compare the two sides after it.

(rule push-then-pop (save $r) (restore $r) =>)
(rule move-by-stack (save $from) (restore $to) => (assign $to (reg $from)))
(rule pop-then-push (restore $r) (save $r) => (stack-peek $r))

(rule move-to-itself (assign $r (reg $r)) =>)
(rule move-back (assign $a (reg $b)) (assign $b (reg $a)) => (assign $a (reg $b)))

(rule goto-next (goto (label $next)) $next => $next)
(rule branch-to-next (branch (label $next)) $next => $next)

(example (save a) (save b) (restore b) (restore c) => (assign c (reg a)))
