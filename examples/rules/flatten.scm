;; The leaves of a tree, last first. Run it with --rules structured.rules.scm.

(controller
  (assign leaves (const ()))
  (call walk)
  (goto (label done))

 walk
  (while (pair? (reg tree))
    (save tree)
    (assign tree (op car) (reg tree))
    (if (list? (reg tree))
        (then (call walk))
        (else (assign leaves (op cons) (reg tree) (reg leaves))))
    (restore tree)
    (assign tree (op cdr) (reg tree)))
  (return)

 done)
