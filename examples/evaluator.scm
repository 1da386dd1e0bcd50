;; A Scheme evaluator as a register machine, with a prompt:
;;
;;   regmill run examples/evaluator.scm
;;   regmill run examples/evaluator.scm --lowered --heap 4000
;;
;; It defines no operation: regmill supplies those that an evaluator of SICP 5.4 expects.
;;
;; `evaluate` takes exp and env, leaves the value in val, and goes on at continue.
;; `evaluate-body` and `call` find that place on the stack instead, and leave nothing of their own
;; there before the last expression. That is why a call in tail position takes no space.

(controller
 prompt
  (perform (op initialize-stack))
  (perform (op prompt-for-input) (const ";;; Input:"))
  (assign exp (op read))
  (assign env (op get-global-environment))
  (assign continue (label answer))

 evaluate
  (test (op variable?) (reg exp))
  (branch (label variable))
  (test (op application?) (reg exp))
  (branch (label form))
  (assign val (reg exp))
  (goto (reg continue))
 variable
  (assign val (op lookup-variable-value) (reg exp) (reg env))
  (goto (reg continue))

 form
  (assign unev (op operator) (reg exp))
  (test (op eq?) (reg unev) (const if))
  (branch (label choice))
  (test (op eq?) (reg unev) (const quote))
  (branch (label quotation))
  (test (op eq?) (reg unev) (const lambda))
  (branch (label closure))
  (test (op eq?) (reg unev) (const define))
  (branch (label binding))
  (test (op eq?) (reg unev) (const set!))
  (branch (label binding))
  (test (op eq?) (reg unev) (const begin))
  (branch (label block))
  (test (op eq?) (reg unev) (const cond))
  (branch (label rewrite-cond))
  (test (op eq?) (reg unev) (const let))
  (branch (label rewrite-let))
  (test (op eq?) (reg unev) (const let*))
  (branch (label rewrite-let*))
  (test (op eq?) (reg unev) (const and))
  (branch (label rewrite-and))
  (test (op eq?) (reg unev) (const or))
  (branch (label rewrite-or))

;;; A call. The operator is evaluated first, and then the operands from left to right.
  (save continue)
  (save env)
  (assign unev (op operands) (reg exp))
  (save unev)
  (assign exp (op operator) (reg exp))
  (assign continue (label have-operator))
  (goto (label evaluate))
 have-operator
  (assign proc (reg val))
  (assign argl (op empty-arglist))
  (restore unev)
  (restore env)
  (test (op no-operands?) (reg unev))
  (branch (label call))
  (save proc)
 next-operand
  (save argl)
  (assign exp (op first-operand) (reg unev))
  (assign unev (op rest-operands) (reg unev))
  (assign continue (label have-last-operand))
  (test (op no-operands?) (reg unev))
  (branch (label evaluate))             ; after the last, env and unev are not needed
  (save env)
  (save unev)
  (assign continue (label have-operand))
  (goto (label evaluate))
 have-operand
  (restore unev)
  (restore env)
  (restore argl)
  (assign argl (op adjoin-arg) (reg val) (reg argl))
  (goto (label next-operand))
 have-last-operand
  (restore argl)
  (assign argl (op adjoin-arg) (reg val) (reg argl))
  (restore proc)

 call
  (test (op compound-procedure?) (reg proc))
  (branch (label enter))
  (test (op primitive-procedure?) (reg proc))
  (branch (label primitive))
  (perform (op announce-output) (const ";;; Not a procedure:"))
  (perform (op user-print) (reg proc))
  (goto (label prompt))
 primitive
  (assign val (op apply-primitive-procedure) (reg proc) (reg argl))
  (restore continue)
  (goto (reg continue))
 enter
  (assign env (op procedure-environment) (reg proc))
  (assign unev (op procedure-parameters) (reg proc))
  (assign env (op extend-environment) (reg unev) (reg argl) (reg env))
  (assign unev (op procedure-body) (reg proc))

 evaluate-body
  (assign exp (op first-exp) (reg unev))
  (assign unev (op rest-exps) (reg unev))
  (test (op no-more-exps?) (reg unev))
  (branch (label tail-call))
  (save unev)
  (save env)
  (assign continue (label body-goes-on))
  (goto (label evaluate))
 body-goes-on
  (restore env)
  (restore unev)
  (goto (label evaluate-body))

;;; Special forms
 choice
  (save continue)
  (save env)
  (save exp)
  (assign exp (op if-predicate) (reg exp))
  (assign continue (label have-test))
  (goto (label evaluate))
 have-test
  (restore unev)
  (restore env)
  (assign exp (op if-consequent) (reg unev))
  (test (op true?) (reg val))
  (branch (label tail-call))
  (assign exp (op if-alternative) (reg unev))
 tail-call
  (restore continue)
  (goto (label evaluate))

 block
  (save continue)
  (assign unev (op begin-actions) (reg exp))
  (goto (label evaluate-body))
 quotation
  (assign val (op text-of-quotation) (reg exp))
  (goto (reg continue))
 closure
  (assign unev (op lambda-parameters) (reg exp))
  (assign exp (op lambda-body) (reg exp))
  (assign val (op make-procedure) (reg unev) (reg exp) (reg env))
  (goto (reg continue))

 binding                                ; define and set! have the same parts
  (save continue)
  (save env)
  (save exp)
  (assign exp (op definition-value) (reg exp))
  (assign continue (label have-value))
  (goto (label evaluate))
 have-value
  (restore exp)
  (restore env)
  (restore continue)
  (assign unev (op definition-variable) (reg exp))
  (test (op assignment?) (reg exp))
  (branch (label change))
  (perform (op define-variable!) (reg unev) (reg val) (reg env))
  (goto (label bound))
 change
  (perform (op set-variable-value!) (reg unev) (reg val) (reg env))
 bound
  (assign val (const ok))
  (goto (reg continue))

 rewrite-cond
  (assign exp (op cond->if) (reg exp))
  (goto (label evaluate))
 rewrite-let
  (assign exp (op let->combination) (reg exp))
  (goto (label evaluate))
 rewrite-let*
  (assign exp (op let*->nested-lets) (reg exp))
  (goto (label evaluate))
 rewrite-and
  (assign exp (op and->if) (reg exp))
  (goto (label evaluate))
 rewrite-or
  (assign exp (op or->if) (reg exp))
  (goto (label evaluate))

 answer
  (perform (op print-stack-statistics))
  (perform (op announce-output) (const ";;; Value:"))
  (perform (op user-print) (reg val))
  (goto (label prompt)))
