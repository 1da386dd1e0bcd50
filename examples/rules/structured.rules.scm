;; Structured control. The simulator knows none of these forms, so they are definitions.
;;
;; A condition is written (OPERATION OPERAND ...).

(rule while
  (while ($test $operand ...) $body ...)
  #:labels ($again $check)
  =>
  (goto (label $check))
  $again
  $body ...
  $check
  (test (op $test) $operand ...)
  (branch (label $again)))

(rule if-else
  (if ($test $operand ...) (then $yes ...) (else $no ...))
  #:labels ($then $end)
  =>
  (test (op $test) $operand ...)
  (branch (label $then))
  $no ...
  (goto (label $end))
  $then
  $yes ...
  $end)

(rule if (if $condition (then $yes ...)) => (if $condition (then $yes ...) (else)))

(rule call
  "The way back waits on the stack, so calls can nest and recurse."
  (call $procedure)
  #:labels ($back)
  => (assign continue (label $back)) (save continue) (goto (label $procedure)) $back)

(rule return (return) => (restore continue) (goto (reg continue)))

(example (while (pair? (reg x)) (assign x (op cdr) (reg x)))
  =>
  (goto (label check))
  again (assign x (op cdr) (reg x))
  check (test (op pair?) (reg x)) (branch (label again)))
