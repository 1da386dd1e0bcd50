;; Vectors: the ways to change an amount with coins of 1 to 100, modulo a prime, in one table.
(define (ways amount)
  (let ((table (make-vector (+ amount 1) 0)))
    (vector-set! table 0 1)
    (do ((coin 1 (+ coin 1))) ((> coin 100) (vector-ref table amount))
      (do ((at coin (+ at 1))) ((> at amount))
        (vector-set! table at
                     (remainder (+ (vector-ref table at) (vector-ref table (- at coin))) 1000003))))))
(display (ways 1000000))
