;; Sorting, and other ways to arrange a list by a key.

(define (merge a b before?)
  (let next ((a a) (b b) (done '()))
    (cond ((null? a) (append (reverse done) b))
          ((null? b) (append (reverse done) a))
          ((before? (car b) (car a)) (next a (cdr b) (cons (car b) done)))
          (else (next (cdr a) b (cons (car a) done))))))

(define (%sorted items before?)
  (if (or (null? items) (null? (cdr items)))
      items
      (let ((half (quotient (length items) 2)))
        (merge (%sorted (list-head items half) before?) (%sorted (list-tail items half) before?) before?))))

;; Chez has the operands the other way round. Racket has a key after #:key, and Gauche has it bare.
(define (sort . all)
  (let* ((plain (%positional "sort" all '(#:key #:cache-keys?)))
         (items (if (procedure? (car plain)) (cadr plain) (car plain)))
         (less? (if (procedure? (car plain)) (car plain) (cadr plain)))
         (key (%only "sort" (cddr plain) (%option all '#:key #f)))
         (before? (if key (lambda (a b) (less? (key a) (key b))) less?)))
    (if (vector? items) (list->vector (%sorted (%vector->list items) before?)) (%sorted items before?))))

(define list-sort sort)
(define merge-sort sort)
(define stable-sort sort)
(define vector-sort sort)

(define (sort! a b)
  (let ((items (if (procedure? a) b a)) (sorted (sort a b)))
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
