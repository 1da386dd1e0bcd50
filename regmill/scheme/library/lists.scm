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
(define (ninth items) (list-ref items 8))
(define (tenth items) (list-ref items 9))
(define (car+cdr pair) (values (car pair) (cdr pair)))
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
(define massv assv)
(define mmemq memq)
(define mmemv memv)
(define mmember member)
(define mreverse! reverse)
(define mlist-tail list-tail)
(define mlist-ref list-ref)
(define set-mcar! set-car!)
(define set-mcdr! set-cdr!)
(define list->mlist list-copy)
(define mlist->list list-copy)

;;; Making

(define (make-list count . fill)
  (let ((fill (%only "make-list" fill 0)))
    (do ((count count (- count 1)) (items '() (cons fill items))) ((<= count 0) items))))

(define (build-list count f) (map f (iota count)))
(define list-tabulate build-list)
(define make-initialized-list build-list)

(define (iota count . more)
  (let ((start (%first more 0)) (step (%second "iota" more 1)))
    (do ((n (- count 1) (- n 1)) (items '() (cons (+ start (* n step)) items)))
        ((< n 0) items))))

(define (range a . more)
  (let ((start (if (null? more) 0 a)) (end (%first more a)) (step (%second "range" more 1)))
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
(define (except-last-pair! items)
  (if (null? (cdr items)) '() (begin (set-cdr! (take-right items 2) '()) items)))

(define (list-set items at item) (append (list-head items at) (cons item (list-tail items (+ at 1)))))
(define (list-update items at f) (list-set items at (f (list-ref items at))))
(define (add-between items gap) (if (null? items) '() (cdr (append-map (lambda (item) (list gap item)) items))))
(define (concatenate lists) (apply append lists))
(define (append* . all) (apply append (apply cons* all)))
(define (append-reverse front back) (append (reverse front) back))
(define append-reverse! append-reverse)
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
(define append-map! append-map)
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

(define (index-where items found?) (list-index found? items))

(define (index-of items item . same)
  (let ((same? (%only "index-of" same equal?))) (list-index (lambda (other) (same? other item)) items)))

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
      (let ((same? (%only "member" same #f))) (find-tail (lambda (other) (same? item other)) items))))

(define (assoc key rows . same)
  (if (null? same)
      (assoc key rows)
      (let ((same? (%only "assoc" same #f))) (find (lambda (row) (same? key (car row))) rows))))

(define (filter keep? items)
  (do ((items items (cdr items)) (kept '() (if (keep? (car items)) (cons (car items) kept) kept)))
      ((null? items) (reverse kept))))

(define (filter-not drop? items) (filter (lambda (item) (not (drop? item))) items))
(define remp filter-not)
(define remove! remove)
(define filter! filter)
(define (keep-matching-items items keep?) (filter keep? items))
(define (delete-matching-items items drop?) (filter-not drop? items))
(define (partition f items) (values (filter f items) (filter-not f items)))

(define (delete item items . same)
  (let ((same? (%only "delete" same equal?))) (filter-not (lambda (other) (same? item other)) items)))

(define delete! delete)
(define (delq item items) (delete item items eq?))
(define delq! delq)
(define remq delq)
(define (delv item items) (delete item items eqv?))
(define remv delv)

;; SRFI 1 takes a predicate here. Chez takes an item, and Racket one that goes only once.
(define (remove what items) (if (procedure? what) (filter-not what items) (delete what items)))

(define (racket:remove item items . same)
  (let* ((same? (%only "remove" same equal?)) (at (list-index (lambda (other) (same? item other)) items)))
    (if at (append (list-head items at) (list-tail items (+ at 1))) items)))

(define (racket:remq item items) (racket:remove item items eq?))
(define (racket:remv item items) (racket:remove item items eqv?))
(define (remq* unwanted items) (lset-difference eq? items unwanted))
(define (remove* unwanted items) (filter-not (lambda (item) (member item unwanted)) items))

(define (delete-duplicates items . same)
  (%only "delete-duplicates" same #f)
  (reverse (fold (lambda (item kept) (if (apply member item kept same) kept (cons item kept)))
                 '()
                 items)))

(define delete-duplicates! delete-duplicates)

(define (remove-duplicates . all)
  (let* ((plain (%positional "remove-duplicates" all '(#:key)))
         (same? (%only "remove-duplicates" (cdr plain) equal?))
         (key (%option all '#:key identity)))
    (delete-duplicates (car plain) (lambda (a b) (same? (key a) (key b))))))

(define (drop-while f items) (or (find-tail (lambda (item) (not (f item))) items) '()))
(define (take-while f items) (drop-right items (length (drop-while f items))))
(define (takef items f) (take-while f items))
(define (dropf items f) (drop-while f items))
(define (span f items) (values (take-while f items) (drop-while f items)))
(define (break f items) (span (lambda (item) (not (f item))) items))
