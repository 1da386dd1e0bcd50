;; Exercise 5.11b: a restore must name the register that was saved last. For --rules.
;;
;; Each entry of the stack is a pair of a register's name and its value.

(rule save-with-name
  (save $r)
  #:define #:registers ($entry)
  => (assign $entry (op cons) (const $r) (reg $r)) (save $entry))

(rule restore-same-name
  (restore $r)
  #:define #:registers ($entry $name $flag) #:labels ($same)
  =>
  (restore $entry)
  (assign $flag (reg flag))
  (assign $name (op car) (reg $entry))
  (test (op eq?) (reg $name) (const $r))
  (branch (label $same))
  (perform (op error) (const "restore of another register:") (const $r) (reg $name))
  $same
  (assign flag (reg $flag))
  (assign $r (op cdr) (reg $entry)))
