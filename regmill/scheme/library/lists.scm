;; Lists: R7RS, most of SRFI 1, and what MIT Scheme, Guile and Racket add.
;;
;; Results are built backwards and then copied, never turned in place, so that a continuation can
;; return into a map a second time.

(define (atom? x) (not (pair? x)))
(define not-pair? atom?)
(define empty? null?)
(define null-list? null?)
(define cons? pair?)
(define proper-list? list?)
(define first car)
(define second cadr)
(define third caddr)
(define fourth cadddr)
(define (fifth items) (list-ref items 4))
(define (sixth items) (list-ref items 5))
(define (seventh items) (list-ref items 6))
(define (eighth items) (list-ref items 7))
(define rest cdr)
(define list* cons*)
(define drop list-tail)
(define reverse! reverse)
(define (last items) (car (last-pair items)))
(define (list-set! items at item) (set-car! (list-tail items at) item))
(define (acons key value rows) (cons (cons key value) rows))
(define alist-cons acons)

;; Racket's mutable pairs are just pairs here.
(define mcons cons)
(define mcar car)
(define mcdr cdr)
(define mpair? pair?)
(define mlist list)
(define mlist? list?)
(define mlength length)
(define mappend append)
(define mappend! append!)
(define mreverse reverse)
(define mmap map)
(define mfor-each for-each)
(define massq assq)
(define massoc assoc)
(define mmemq memq)
(define mlist-ref list-ref)
(define set-mcar! set-car!)
(define set-mcdr! set-cdr!)
(define list->mlist list-copy)
(define mlist->list list-copy)

;;; Making

(define (make-list count . fill)
  (do ((count count (- count 1)) (items '() (cons (%first fill 0) items)))
      ((<= count 0) items)))

(define (build-list count f) (map f (iota count)))
(define list-tabulate build-list)
(define make-initialized-list build-list)

(define (iota count . more)
  (let ((start (%first more 0)) (step (%second more 1)))
    (do ((n (- count 1) (- n 1)) (items '() (cons (+ start (* n step)) items)))
        ((< n 0) items))))

(define (range a . more)
  (let ((start (if (null? more) 0 a)) (end (%first more a)) (step (%second more 1)))
    (iota (max 0 (exact (ceiling (/ (- end start) step)))) start step)))

(define (list-head items count)
  (do ((items items (cdr items)) (count count (- count 1)) (taken '() (cons (car items) taken)))
      ((= count 0) (reverse taken))))

(define take list-head)
(define (sublist items start end) (list-head (list-tail items start) (- end start)))
(define (split-at items count) (values (list-head items count) (list-tail items count)))
(define (take-right items count) (list-tail items (- (length items) count)))
(define (drop-right items count) (list-head items (- (length items) count)))
(define (except-last-pair items) (drop-right items 1))
(define (concatenate lists) (apply append lists))
(define (append* . all) (apply append (apply cons* all)))
(define (append-reverse front back) (append (reverse front) back))
(define (alist-copy rows) (map (lambda (row) (if (pair? row) (cons (car row) (cdr row)) row)) rows))
(define (tree-copy x) (if (pair? x) (cons (tree-copy (car x)) (tree-copy (cdr x))) x))

(define (flatten tree)
  (let onto ((tree tree) (leaves '()))
    (cond ((pair? tree) (onto (car tree) (onto (cdr tree) leaves)))
          ((null? tree) leaves)
          (else (cons tree leaves)))))

;;; Mapping and folding

(define (%map f items)
  (let next ((items items) (done '()))
    (if (null? items) (reverse done) (next (cdr items) (cons (f (car items)) done)))))

;; The first items of the lists, the second, and so on for as long as all have one.
(define (%rows lists)
  (let next ((lists lists) (rows '()))
    (if (memq '() lists) (reverse rows) (next (%map cdr lists) (cons (%map car lists) rows)))))

(define (zip . lists) (%rows lists))

(define (map f items . more)
  (if (null? more)
      (%map f items)
      (%map (lambda (row) (apply f row)) (%rows (cons items more)))))

(define map-in-order map)

(define (for-each f items . more)
  (if (null? more)
      (do ((items items (cdr items))) ((null? items)) (f (car items)))
      (do ((rows (%rows (cons items more)) (cdr rows))) ((null? rows)) (apply f (car rows)))))

(define (append-map f . lists) (concatenate (apply map f lists)))
(define (filter-map f . lists) (filter identity (apply map f lists)))
(define (count f . lists) (length (apply filter-map f lists)))

(define (fold f total items . more)
  (if (null? more)
      (do ((items items (cdr items)) (total total (f (car items) total))) ((null? items) total))
      (do ((rows (%rows (cons items more)) (cdr rows))
           (total total (apply f (append (car rows) (list total)))))
          ((null? rows) total))))

(define (fold-left f total items . more)
  (do ((rows (%rows (cons items more)) (cdr rows)) (total total (apply f total (car rows))))
      ((null? rows) total)))

(define (fold-right f total items . more)
  (if (null? more)
      (fold f total (reverse items))
      (fold (lambda (row total) (apply f (append row (list total))))
            total
            (reverse (%rows (cons items more))))))

(define foldl fold)
(define foldr fold-right)
(define (reduce f none items) (if (null? items) none (fold f (car items) (cdr items))))
(define (reduce-left f none items) (if (null? items) none (fold-left f (car items) (cdr items))))
(define (reduce-right f none items) (reduce f none (reverse items)))

;;; Searching and filtering

(define (find-tail found? items)
  (cond ((null? items) #f)
        ((found? (car items)) items)
        (else (find-tail found? (cdr items)))))

(define (find found? items) (cond ((find-tail found? items) => car) (else #f)))
(define findf find)
(define memf find-tail)
(define memp find-tail)
(define (assf found? rows) (find (lambda (row) (found? (car row))) rows))
(define assp assf)
(define (list-search-positive items found?) (find found? items))

(define (list-index found? items)
  (let ((tail (if (procedure? found?) (find-tail found? items) (member items found?))))
    (and tail (- (length (if (procedure? found?) items found?)) (length tail)))))

(define (index-of items item) (list-index (lambda (other) (equal? item other)) items))

(define (any f items . more)
  (if (null? more)
      (and (pair? items) (or (f (car items)) (any f (cdr items))))
      (any (lambda (row) (apply f row)) (%rows (cons items more)))))

(define (every f items . more)
  (if (null? more)
      (do ((items items (cdr items)) (last #t (f (car items))))
          ((or (not last) (null? items)) last))
      (every (lambda (row) (apply f row)) (%rows (cons items more)))))

(define ormap any)
(define andmap every)
(define exists any)
(define for-all every)

(define (member item items . same)
  (if (null? same)
      (member item items)
      (find-tail (lambda (other) ((car same) item other)) items)))

(define (assoc key rows . same)
  (if (null? same)
      (assoc key rows)
      (find (lambda (row) ((car same) key (car row))) rows)))

(define (assq-ref rows key) (cond ((assq key rows) => cdr) (else #f)))
(define (assoc-ref rows key) (cond ((assoc key rows) => cdr) (else #f)))
(define (del-assq key rows) (filter (lambda (row) (not (eq? key (car row)))) rows))
(define (del-assoc key rows) (filter (lambda (row) (not (equal? key (car row)))) rows))
(define del-assv del-assq)
(define alist-delete del-assoc)

(define (filter keep? items)
  (do ((items items (cdr items)) (kept '() (if (keep? (car items)) (cons (car items) kept) kept)))
      ((null? items) (reverse kept))))

(define (filter-not drop? items) (filter (lambda (item) (not (drop? item))) items))
(define remp filter-not)
(define (partition f items) (values (filter f items) (filter-not f items)))

(define (delete item items . same)
  (filter-not (lambda (other) ((%first same equal?) item other)) items))

(define delete! delete)
(define (delq item items) (delete item items eq?))
(define delq! delq)
(define remq delq)

;; SRFI 1 takes a predicate here. Chez takes an item, and Racket one that goes only once.
(define (remove what items) (if (procedure? what) (filter-not what items) (delete what items)))

(define (racket:remove item items . same)
  (let ((at (list-index (lambda (other) ((%first same equal?) item other)) items)))
    (if at (append (list-head items at) (list-tail items (+ at 1))) items)))

(define (racket:remq item items) (racket:remove item items eq?))
(define (remove* unwanted items) (filter-not (lambda (item) (member item unwanted)) items))

(define (delete-duplicates items . same)
  (reverse (fold (lambda (item kept) (if (apply member item kept same) kept (cons item kept)))
                 '()
                 items)))

(define remove-duplicates delete-duplicates)
(define (drop-while f items) (or (find-tail (lambda (item) (not (f item))) items) '()))
(define (take-while f items) (drop-right items (length (drop-while f items))))
(define (span f items) (values (take-while f items) (drop-while f items)))
(define (break f items) (span (lambda (item) (not (f item))) items))

(define (lset-adjoin same? items . more)
  (fold (lambda (item items) (if (member item items same?) items (cons item items))) items more))

(define (lset-union same? . lists)
  (reduce (lambda (more items) (if (null? items) more (apply lset-adjoin same? items more))) '() lists))

(define (lset-difference same? items . others)
  (filter-not (lambda (item) (any (lambda (other) (member item other same?)) others)) items))

(define (lset-intersection same? items . others)
  (filter (lambda (item) (every (lambda (other) (member item other same?)) others)) items))

;;; Sorting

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

(define list-sort sort)
