;; Tree-recursive Fibonacci, adding up the leaves of the call tree. From n to val.
;;
;;   regmill diff examples/fibonacci.scm --set n=20

(controller
  (assign val (const 0))
  (assign continue (label done))
visit                                   ; adds fib(n) to val
  (test (op >) (reg n) (const 1))
  (branch (label split))
  (assign val (op +) (reg val) (reg n))
  (goto (reg continue))
split
  (save continue)
  (assign n (op -) (reg n) (const 1))
  (save n)
  (assign continue (label other-half))
  (goto (label visit))
other-half
  (restore n)
  (restore continue)
  (assign n (op -) (reg n) (const 1))
  (goto (label visit))
done)
