;; A Scheme program, for regmill compile: the first primes, from a stream.

(define (from n) (cons-stream n (from (+ n 1))))

(define (without-multiples p numbers)
  (let ((n (stream-car numbers)))
    (if (zero? (remainder n p))
        (without-multiples p (stream-cdr numbers))
        (cons-stream n (without-multiples p (stream-cdr numbers))))))

(define (first-primes count numbers)
  (if (= count 0)
      '()
      (let ((p (stream-car numbers)))
        (cons p (first-primes (- count 1) (without-multiples p numbers))))))

(display (first-primes 10 (from 2)))
(newline)
