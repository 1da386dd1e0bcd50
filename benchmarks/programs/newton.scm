;; Floats: adds up the square roots of 1 to n, each found by Newton's method.
(define (root x)
  (let improve ((guess 1.0))
    (if (< (abs (- (* guess guess) x)) (* x 1e-12))
        guess
        (improve (/ (+ guess (/ x guess)) 2.0)))))
(define (sum-of-roots n)
  (do ((k 1 (+ k 1)) (sum 0.0 (+ sum (root (* 1.0 k))))) ((> k n) sum)))
(display (inexact->exact (round (/ (sum-of-roots 1000000) 1000))))
