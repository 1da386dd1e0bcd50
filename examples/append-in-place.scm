;; append!: joins y onto the end of x by changing the last cdr of x. Allocates nothing.
;;
;;   regmill diff examples/append-in-place.scm --set 'x=(a b c)' --set 'y=(d e)'

(controller
  (assign next (reg x))
  (test (op pair?) (reg x))
  (branch (label walk))
  (assign x (reg y))
  (goto (label done))
walk
  (assign last (reg next))
  (assign next (op cdr) (reg last))
  (test (op pair?) (reg next))
  (branch (label walk))
  (perform (op set-cdr!) (reg last) (reg y))
done)
