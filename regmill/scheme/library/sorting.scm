;; Sorting, and other ways to arrange a list by a key.

(define (merge a b before?)
  (let next ((a a) (b b) (done '()))
    (cond ((null? a) (append (reverse done) b))
          ((null? b) (append (reverse done) a))
          ((before? (car b) (car a)) (next a (cdr b) (cons (car b) done)))
          (else (next (cdr a) b (cons (car a) done))))))

;; Chez has the operands the other way round, and Racket may add #:key and a procedure.
(define (sort items before? . key)
  (cond ((procedure? items) (sort before? items))
        ((pair? key) (sort items (lambda (a b) (before? ((cadr key) a) ((cadr key) b)))))
        ((or (null? items) (null? (cdr items))) items)
        (else (let ((half (quotient (length items) 2)))
                (merge (sort (list-head items half) before?)
                       (sort (list-tail items half) before?)
                       before?)))))

;; In a module, the options may stand anywhere, and an unknown one is refused.
(define (racket:sort . all)
  (let ((plain (%positional "sort" all '(#:key #:cache-keys?))))
    (sort (car plain) (%only "sort" (cdr plain) #f) '#:key (%option all '#:key identity))))

(define (merge-sort a b)
  (cond ((procedure? a) (merge-sort b a))
        ((vector? a) (list->vector (sort (%vector->list a) b)))
        (else (sort a b))))

(define list-sort sort)
(define stable-sort merge-sort)
(define vector-sort merge-sort)

(define (sort! a b)
  (let ((items (if (procedure? a) b a)) (sorted (merge-sort a b)))
    (if (vector? items)
        (vector-copy! items 0 sorted)
        (do ((left items (cdr left)) (sorted (list-copy sorted) (cdr sorted))) ((null? left))
          (set-car! left (car sorted))))
    items))

(define merge-sort! sort!)
(define vector-sort! sort!)

(define (%best better? key items)
  (cdr (reduce (lambda (row best) (if (better? (car row) (car best)) row best))
               #f
               (map (lambda (item) (cons (key item) item)) items))))

(define (argmin key items) (%best < key items))
(define (argmax key items) (%best > key items))

(define (group-by key items . same)
  (let ((same? (%only "group-by" same equal?)))
    (map (lambda (wanted) (filter (lambda (item) (same? wanted (key item))) items))
         (delete-duplicates (map key items) same?))))
