;; With -O, these apply to the code of each instruction that no live flag passes through.
;;
;; The transformer takes what is (out-of-line ...) to the end of the collector. At (drop-dead) it
;; clears the registers that may hold a pair which nothing will read.

(rule quick-call-if
  "The usual way is a test and a branch that is not taken."
  (call-if $label $condition ...)
  #:labels ($aside $resume)
  =>
  (test $condition ...)
  (branch (label $aside))
  (out-of-line $aside (drop-dead $label) (assign gc-resume (label $resume)) (goto (label $label)))
  $resume)

(rule no-flag-to-save (assign list-flag (reg flag)) =>)
(rule no-flag-to-restore (assign flag (reg list-flag)) =>)
