;; Lists as tables and as sets.

;;; Association lists

(define (assq-ref rows key) (and=> (assq key rows) cdr))
(define (assv-ref rows key) (and=> (assv key rows) cdr))
(define (assoc-ref rows key) (and=> (assoc key rows) cdr))
(define (%row-set! row rows key value) (if row (begin (set-cdr! row value) rows) (acons key value rows)))
(define (assq-set! rows key value) (%row-set! (assq key rows) rows key value))
(define (assv-set! rows key value) (%row-set! (assv key rows) rows key value))
(define (assoc-set! rows key value) (%row-set! (assoc key rows) rows key value))
(define (assq-remove! rows key) (delq (assq key rows) rows))
(define (assoc-remove! rows key) (delq (assoc key rows) rows))

(define (alist-delete key rows . same)
  (let ((same? (%only "alist-delete" same equal?))) (filter-not (lambda (row) (same? key (car row))) rows)))

(define (del-assq key rows) (alist-delete key rows eq?))
(define (del-assv key rows) (alist-delete key rows eqv?))
(define (del-assoc key rows) (alist-delete key rows))
(define alist-delete! alist-delete)
(define del-assq! del-assq)
(define del-assv! del-assv)
(define del-assoc! del-assoc)

;;; The sets of SRFI 1

(define (lset-adjoin same? items . more)
  (fold (lambda (item items) (if (member item items same?) items (cons item items))) items more))

(define (lset-union same? . lists)
  (reduce (lambda (more items) (if (null? items) more (apply lset-adjoin same? items more))) '() lists))

(define (lset-difference same? items . others)
  (filter-not (lambda (item) (any (lambda (other) (member item other same?)) others)) items))

(define (lset-intersection same? items . others)
  (filter (lambda (item) (every (lambda (other) (member item other same?)) others)) items))

(define (lset<= same? . lists)
  (or (null? lists) (every (lambda (a b) (null? (lset-difference same? a b))) lists (cdr lists))))

(define (lset= same? . lists) (and (apply lset<= same? lists) (apply lset<= same? (reverse lists))))

;;; Racket's sets. One is a hash table of its members, or a plain list.

(define (racket:list->set items) (%seal 'set (make-hash (map list items))))
(define (racket:set . items) (racket:list->set items))
(define racket:mutable-set racket:set)
(define (racket:set->list set) (if (list? set) set (hash-table-keys (%fields 'set set))))
(define (%like set items) (if (list? set) items (racket:list->set items)))
(define (racket:set-count set) (length (racket:set->list set)))
(define (racket:set-empty? set) (null? (racket:set->list set)))
(define (racket:set-add set item) (%like set (lset-adjoin equal? (racket:set->list set) item)))
(define (racket:set-remove set item) (%like set (delete item (racket:set->list set))))
(define (racket:set-add! set item) (hash-table-set! (%fields 'set set) item '()))
(define (racket:set-remove! set item) (hash-table-delete! (%fields 'set set) item))
(define (racket:subset? a b) (lset<= equal? (racket:set->list a) (racket:set->list b)))
(define (racket:set=? a b) (lset= equal? (racket:set->list a) (racket:set->list b)))
(define (%combined how set others) (%like set (apply how equal? (map racket:set->list (cons set others)))))
(define (racket:set-union set . others) (%combined lset-union set others))
(define (racket:set-subtract set . others) (%combined lset-difference set others))
(define (racket:set-intersect set . others) (%combined lset-intersection set others))

(define (racket:set-member? set item)
  (if (list? set) (and (member item set) #t) (hash-table-contains? (%fields 'set set) item)))
