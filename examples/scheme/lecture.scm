;; The notation of the 1986 lectures: the squares from 1 to n, as a list.
(define-machine squares
  (registers n squares)
  (controller
         (assign squares '())
   again (branch (zero? (fetch n)) done)
         (assign squares (cons (* (fetch n) (fetch n)) (fetch squares)))
         (assign n (-1+ (fetch n)))
         (goto again)
   done))
