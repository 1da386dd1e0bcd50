;; The standard procedures that are not operations of the simulator, because they call other
;; procedures, or that take more operands here than the operation of the same name does.
;; Nothing that a user defines changes what a name means in this file.

(define true #t)
(define false #f)
(define nil '())
(define null '())
(define empty '())
(define pi 3.141592653589793)

;; The compiler knows these two where they are called. Here they are as values.
(define (procedure? x) (procedure? x))
(define (apply f . more) (apply f (apply cons* more)))

(define (identity x) x)
(define (void . ignored) (if #f #f))
(define (inc n) (+ n 1))
(define (dec n) (- n 1))
(define (atom? x) (not (pair? x)))
(define (not-pair? x) (not (pair? x)))
(define (assert holds . ignored) (if (not holds) (error "assertion failed")))
(define (exact-nonnegative-integer? x) (and (exact-integer? x) (>= x 0)))

;;; Other names for the same things

(define empty? null?)
(define first car)
(define second cadr)
(define third caddr)
(define fourth cadddr)
(define rest cdr)
(define list* cons*)
(define drop list-tail)
(define reverse! reverse)
(define boolean=? eq?)
(define mcons cons)
(define mcar car)
(define mcdr cdr)
(define set-mcar! set-car!)
(define set-mcdr! set-cdr!)

;;; Output

(define (print . items) (for-each display items) (newline))
(define (displayln item) (display item) (newline))
(define (write-line item) (write item) (newline))
(define pp write-line)
(define (flush-output . ignored) (if #f #f))
(define flush-output-port flush-output)

(define (printf template . items) (display (apply format template items)))

(define (format template . items)
  (case template
    ((#t) (apply printf items))
    ((#f) (apply format items))
    (else
     (let next ((at 0) (items items) (text ""))
       (define (more step items part) (next (+ at step) items (string-append text part)))
       (cond ((= at (string-length template)) text)
             ((eqv? (string-ref template at) #\~)
              (case (char-downcase (string-ref template (+ at 1)))
                ((#\a #\d) (more 2 (cdr items) (display-to-string (car items))))
                ((#\s) (more 2 (cdr items) (write-to-string (car items))))
                ((#\% #\n) (more 2 items "\n"))
                ((#\~) (more 2 items "~"))
                (else (error "format supports only ~a ~s ~d ~% ~n and ~~ in" template))))
             (else (more 1 items (substring template at (+ at 1)))))))))

;;; Lists

(define (map f items . more)
  (define (map-one f items)
    (let next ((items items) (done '()))
      (if (null? items)
          (let turn ((done done) (tail '()))
            (if (null? done)
                tail
                (let ((others (cdr done)))
                  (set-cdr! done tail)
                  (turn others done))))
          (next (cdr items) (cons (f (car items)) done)))))
  (if (null? more)
      (map-one f items)
      (let next ((lists (cons items more)) (done '()))
        (if (memq '() lists)
            (reverse done)
            (next (map-one cdr lists) (cons (apply f (map-one car lists)) done))))))

(define (for-each f items . more)
  (if (null? more)
      (do ((items items (cdr items))) ((null? items)) (f (car items)))
      (do ((lists (cons items more) (map cdr lists))) ((memq '() lists)) (apply f (map car lists)))))

(define (append-map f . lists) (apply append (apply map f lists)))

(define (filter keep? items)
  (do ((items items (cdr items))
       (kept '() (if (keep? (car items)) (cons (car items) kept) kept)))
      ((null? items) (reverse kept))))

(define (fold-left f total items . more)
  (do ((rows (apply map list items more) (cdr rows)) (total total (apply f total (car rows))))
      ((null? rows) total)))

(define (fold f total items)
  (do ((items items (cdr items)) (total total (f (car items) total)))
      ((null? items) total)))

(define (fold-right f total items) (fold f total (reverse items)))
(define (reduce f none items) (if (null? items) none (fold f (car items) (cdr items))))
(define foldl fold)
(define foldr fold-right)

(define (find-tail found? items)
  (cond ((null? items) #f)
        ((found? (car items)) items)
        (else (find-tail found? (cdr items)))))

(define (find found? items) (cond ((find-tail found? items) => car) (else #f)))
(define (any f items) (and (pair? items) (or (f (car items)) (any f (cdr items)))))
(define (every f items)
  (do ((items items (cdr items)) (last #t (f (car items))))
      ((or (not last) (null? items)) last)))
(define ormap any)
(define andmap every)

(define (member item items . same)
  (if (null? same)
      (member item items)
      (find-tail (lambda (other) ((car same) item other)) items)))

(define (assoc key rows . same)
  (if (null? same)
      (assoc key rows)
      (find (lambda (row) ((car same) key (car row))) rows)))

(define (delete item items) (filter (lambda (other) (not (equal? item other))) items))
(define (last items) (car (last-pair items)))

(define (list-head items count)
  (do ((items items (cdr items)) (count count (- count 1)) (taken '() (cons (car items) taken)))
      ((= count 0) (reverse taken))))
(define take list-head)

(define (make-list count . fill)
  (do ((count count (- count 1)) (items '() (cons (if (pair? fill) (car fill) 0) items)))
      ((<= count 0) items)))

(define (iota count . more)
  (let ((start (if (pair? more) (car more) 0))
        (step (if (and (pair? more) (pair? (cdr more))) (cadr more) 1)))
    (do ((n (- count 1) (- n 1)) (items '() (cons (+ start (* n step)) items)))
        ((< n 0) items))))

(define (sort items before?)
  (define (merge a b done)
    (cond ((null? a) (append (reverse done) b))
          ((null? b) (append (reverse done) a))
          ((before? (car b) (car a)) (merge a (cdr b) (cons (car b) done)))
          (else (merge (cdr a) b (cons (car a) done)))))
  (cond ((procedure? items) (sort before? items))       ; Chez has the operands the other way round
        ((or (null? items) (null? (cdr items))) items)
        (else (let ((half (quotient (length items) 2)))
                (merge (sort (list-head items half) before?)
                       (sort (list-tail items half) before?)
                       '())))))

(define (vector-map f items) (list->vector (map f (vector->list items))))
(define (vector-for-each f items) (for-each f (vector->list items)))

;;; Promises and streams. A promise is a procedure that remembers its value.

(define (make-delayed compute)
  (let ((value #f))
    (lambda ()
      (if compute
          (let ((computed (compute)))
            (when compute (set! value computed) (set! compute #f))))
      value)))

(define (force promise) (if (procedure? promise) (promise) promise))
(define the-empty-stream '())
(define stream-nil '())
(define stream-null? null?)
(define stream-pair? pair?)
(define stream-car car)
(define (stream-cdr stream) (force (cdr stream)))
