;; Factorial by way of the stack: pushes n, n - 1, ... 2 over a 0, then multiplies them.
;;
;;   regmill run examples/factorial.scm --set n=20

(controller
  (assign product (const 0))
  (save product)
  (assign product (const 1))
push-factors
  (test (op <) (reg n) (const 2))
  (branch (label multiply))
  (save n)
  (assign n (op -) (reg n) (const 1))
  (goto (label push-factors))
multiply
  (restore n)
  (test (op zero?) (reg n))
  (branch (label done))
  (assign product (op *) (reg product) (reg n))
  (goto (label multiply))
done)
