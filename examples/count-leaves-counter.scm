;; Counts the leaves of tree with a running count in val, so going down a cdr is a plain jump.
;;
;;   regmill diff examples/count-leaves-counter.scm --set 'tree=((a b) c (d (e)))'

(controller
  (assign val (const 0))
  (assign continue (label done))
count
  (test (op pair?) (reg tree))
  (branch (label car-first))
  (test (op null?) (reg tree))
  (branch (label return))
  (assign val (op +) (reg val) (const 1))
return
  (goto (reg continue))
car-first
  (assign rest (op cdr) (reg tree))
  (save continue)
  (save rest)
  (assign tree (op car) (reg tree))
  (assign continue (label then-cdr))
  (goto (label count))
then-cdr
  (restore tree)
  (restore continue)
  (goto (label count))
done)
