;; Counts the leaves of tree into val: the count for the car plus the count for the cdr.
;;
;;   regmill diff examples/count-leaves.scm --set 'tree=((a b) c (d (e)))'

(controller
  (assign continue (label done))
count
  (test (op pair?) (reg tree))
  (branch (label both-sides))
  (assign val (const 0))
  (test (op null?) (reg tree))
  (branch (label return))
  (assign val (const 1))
return
  (goto (reg continue))
both-sides
  (save continue)
  (save tree)
  (assign tree (op car) (reg tree))
  (assign continue (label have-left))
  (goto (label count))
have-left
  (restore tree)
  (save val)
  (assign tree (op cdr) (reg tree))
  (assign continue (label have-right))
  (goto (label count))
have-right
  (restore left)
  (assign val (op +) (reg left) (reg val))
  (restore continue)
  (goto (reg continue))
done)
