;; Racket's for loops. A sequence is walked as a list, or as a sealed range of numbers.

(define (%range start end step) (%seal 'range (list start end step)))

(define (in-range a . more)
  (if (null? more) (%range 0 a 1) (%range a (car more) (%second "in-range" more 1))))

(define (in-naturals . start) (%range (%only "in-naturals" start 0) +inf.0 1))
(define (in-list items) items)
(define (in-mlist items) items)
(define (in-hash table) table)
(define (in-set set) set)
(define (in-string text . range) (apply in-vector (string->vector text) range))

(define (in-inclusive-range start end . step)
  (let ((step (%only "in-inclusive-range" step 1)))
    (%range start (+ start (* step (+ (floor (/ (- end start) step)) 1/2))) step)))

(define (in-vector items . range)
  (let ((more (if (pair? range) (cdr range) '())))
    (for/list ((at (%range (%first range 0) (or (%first more #f) (vector-length items)) (%second "in-vector" more 1))))
      (vector-ref items at))))

(define in-hash-keys hash-table-keys)
(define in-hash-values hash-table-values)
(define in-value list)

(define (%sequence x)
  (cond ((number? x) (in-range x))
        ((string? x) (%string->list x))
        ((vector? x) (%vector->list x))
        ((hash-table? x) (map (lambda (row) (values (car row) (cdr row))) (%entries x)))
        ((%sealed? 'set x) (racket:set->list x))
        (else x)))

(define (%more? sequence)
  (if (%sealed? 'range sequence)
      (let ((range (%unseal sequence)))
        (if (< (caddr range) 0) (> (car range) (cadr range)) (< (car range) (cadr range))))
      (not (null? sequence))))

(define (%next sequence) (car (if (pair? sequence) sequence (%fields 'range sequence))))

(define (%others sequence)
  (if (pair? sequence)
      (cdr sequence)
      (let ((range (%unseal sequence))) (%range (+ (car range) (caddr range)) (cadr range) (caddr range)))))

;; Evaluates the body for each round until it, or a #:break, sets `done`. `side-by-side` are the
;; sequences that advance together.
(define-syntax %for
  (syntax-rules ()
    ((_ done () () body) body)
    ((_ done () (#:when test more ...) body) (when test (%for done () (more ...) body)))
    ((_ done () (#:unless test more ...) body) (unless test (%for done () (more ...) body)))
    ((_ done () (#:break test more ...) body) (if test (set! done #t) (%for done () (more ...) body)))
    ((_ done (side-by-side ...) (((name ...) sequence) more ...) body)
     (%for done (side-by-side ... ((name ...) left sequence)) (more ...) body))
    ((_ done (side-by-side ...) ((name sequence) more ...) body)
     (%for done (side-by-side ... (name left sequence)) (more ...) body))
    ((_ done () (other . more) body) (%refuse "this is not supported in a for loop:" other))
    ((_ done () other body) (%refuse "this is not supported in a for loop:" other))
    ((_ done ((names left sequence) ...) more body)
     (let again ((left (%sequence sequence)) ...)
       (when (and (not done) (%more? left) ...)
         (%for-bind ((names (%next left)) ...) (%for done () more body))
         (again (%others left) ...))))))

(define-syntax %for-bind
  (syntax-rules ()
    ((_ () body) body)
    ((_ (((name ...) value) more ...) body) (receive (name ...) value (%for-bind (more ...) body)))
    ((_ ((name value) more ...) body) (let ((name value)) (%for-bind (more ...) body)))))

;; Puts #:when #t between the clauses, so that each loop is inside the one before.
(define-syntax %nested
  (syntax-rules ()
    ((_ (start ...) (done ...) () body ...) (start ... (done ...) body ...))
    ((_ start (done ...) ((name sequence) more ...) body ...)
     (%nested start (done ... (name sequence) #:when #t) (more ...) body ...))
    ((_ start (done ...) (keyword test more ...) body ...)
     (%nested start (done ... keyword test) (more ...) body ...))))

(define-syntax for
  (syntax-rules () ((_ clauses body ...) (let ((done #f)) (%for done () clauses (let () body ...))))))

(define-syntax for/fold
  (syntax-rules ()
    ((_ ((name start) ... #:result result) . more) (receive (name ...) (for/fold ((name start) ...) . more) result))
    ((_ ((name start) ...) clauses body ...)
     (let ((totals (list start ...)))
       (for clauses
         (receive next (apply (lambda (name ...) body ...) totals) (set! totals next)))
       (apply values totals)))))

(define-syntax for/list
  (syntax-rules ()
    ((_ clauses body ...)
     (let ((items '())) (for clauses (set! items (cons (let () body ...) items))) (reverse items)))))

(define-syntax %for/until
  (syntax-rules ()
    ((_ none enough? clauses body ...)
     (let ((done #f) (result none))
       (%for done () clauses (begin (set! result (let () body ...)) (set! done (enough? result))))
       result))))

(define-syntax for/and (syntax-rules () ((_ . more) (%for/until #t not . more))))
(define-syntax for/or (syntax-rules () ((_ . more) (%for/until #f identity . more))))
(define-syntax for/first (syntax-rules () ((_ . more) (%for/until #f (const #t) . more))))
(define-syntax for/last (syntax-rules () ((_ . more) (%for/until #f (const #f) . more))))
(define-syntax for/sum (syntax-rules () ((_ . more) (apply + (for/list . more)))))
(define-syntax for/product (syntax-rules () ((_ . more) (apply * (for/list . more)))))

(define-syntax for/vector
  (syntax-rules ()
    ((_ #:length size #:fill fill clauses body ...)
     (let* ((items (make-vector size fill)) (at 0) (done (= (vector-length items) 0)))
       (%for done () clauses
             (begin (vector-set! items at (let () body ...))
                    (set! at (+ at 1))
                    (set! done (= at (vector-length items)))))
       items))
    ((_ #:length size . more) (for/vector #:length size #:fill 0 . more))
    ((_ . more) (list->vector (for/list . more)))))

(define-syntax for/hash
  (syntax-rules ()
    ((_ clauses body ...) (make-hash (for/list clauses (call-with-values (lambda () body ...) cons))))))

(define-syntax for* (syntax-rules () ((_ . more) (%nested (for) () . more))))
(define-syntax for*/list (syntax-rules () ((_ . more) (%nested (for/list) () . more))))
(define-syntax for*/sum (syntax-rules () ((_ . more) (%nested (for/sum) () . more))))
(define-syntax for*/and (syntax-rules () ((_ . more) (%nested (for/and) () . more))))
(define-syntax for*/or (syntax-rules () ((_ . more) (%nested (for/or) () . more))))
(define-syntax for*/first (syntax-rules () ((_ . more) (%nested (for/first) () . more))))
(define-syntax for*/fold (syntax-rules () ((_ totals . more) (%nested (for/fold totals) () . more))))
