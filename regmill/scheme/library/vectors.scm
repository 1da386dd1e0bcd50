;; Vectors, beyond the operations.

(define (%vector-part items range)
  (let ((start (%first range 0)) (end (%second range (vector-length items))))
    (if (> start end) (error "a range cannot end before it starts:" start end))
    (do ((at (- end 1) (- at 1)) (part '() (cons (vector-ref items at) part))) ((< at start) part))))

(define (vector->list items . range) (%vector-part items range))
(define (vector-copy items . range) (list->vector (%vector-part items range)))
(define subvector vector-copy)
(define (subvector->list items start end) (vector->list items start end))
(define (vector-head items end) (vector-copy items 0 end))
(define vector-tail vector-copy)
(define (vector-append . all) (list->vector (append-map vector->list all)))
(define (vector-map f . all) (list->vector (apply map f (map vector->list all))))
(define (vector-for-each f . all) (apply for-each f (map vector->list all)))
(define (build-vector count f) (list->vector (build-list count f)))
(define make-initialized-vector build-vector)
(define vector-tabulate build-vector)
(define (vector->string items . range) (list->string (%vector-part items range)))
(define (string->vector text . range) (list->vector (apply string->list text range)))
(define (vector-sort a b) (if (procedure? a) (vector-sort b a) (list->vector (sort (vector->list a) b))))

(define (vector-fill! items item . range)
  (do ((at (%first range 0) (+ at 1))) ((>= at (%second range (vector-length items))))
    (vector-set! items at item)))

(define (vector-copy! to at from . range)
  (do ((part (%vector-part from range) (cdr part)) (at at (+ at 1))) ((null? part))
    (vector-set! to at (car part))))

(define (vector-grow items count)
  (let ((larger (make-vector count))) (vector-copy! larger 0 items) larger))
