;; Tallies, for homework.scm. A tally is (tally (KEY . COUNT) ...).

(define (make-tally) (list 'tally))
(define (tally->list tally) (cdr tally))

(define (tally-add! tally key)
  (cond ((assq key (cdr tally)) => (lambda (row) (set-cdr! row (+ (cdr row) 1))))
        (else (set-cdr! tally (cons (cons key 1) (cdr tally))))))
