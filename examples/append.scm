;; Joins the lists x and y into val. x is copied, by way of the stack, and y is shared.
;;
;;   regmill diff examples/append.scm --set 'x=(a b c)' --set 'y=(d e)'

(controller
  (assign waiting (const 0))
take-apart
  (test (op null?) (reg x))
  (branch (label rebuild))
  (assign item (op car) (reg x))
  (save item)
  (assign waiting (op +) (reg waiting) (const 1))
  (assign x (op cdr) (reg x))
  (goto (label take-apart))
rebuild
  (assign val (reg y))
put-back
  (test (op zero?) (reg waiting))
  (branch (label done))
  (restore item)
  (assign val (op cons) (reg item) (reg val))
  (assign waiting (op -) (reg waiting) (const 1))
  (goto (label put-back))
done)
