;; Exercise 5.11c: each register has a stack of its own. For --rules.
;;
;; They all share the one stack, whose entries are pairs of a register's name and its value. A
;; restore takes the topmost entry with its name, and pushes back those that lay above it, so
;; the statistics count those pushes too.

(rule save-on-own-stack
  (save $r)
  #:define #:registers ($entry)
  => (assign $entry (op cons) (const $r) (reg $r)) (save $entry))

(rule restore-from-own-stack
  (restore $r)
  #:define #:registers ($entry $name $above $flag) #:labels ($look $found $push-back $done)
  =>
  (assign $flag (reg flag))
  (assign $above (const ()))
  $look
  (restore $entry)
  (assign $name (op car) (reg $entry))
  (test (op eq?) (reg $name) (const $r))
  (branch (label $found))
  (assign $above (op cons) (reg $entry) (reg $above))
  (goto (label $look))
  $found
  (assign $r (op cdr) (reg $entry))
  $push-back
  (test (op null?) (reg $above))
  (branch (label $done))
  (assign $entry (op car) (reg $above))
  (save $entry)
  (assign $above (op cdr) (reg $above))
  (goto (label $push-back))
  $done
  (assign flag (reg $flag)))
