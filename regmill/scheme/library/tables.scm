;; Hash tables, under the names of MIT Scheme, SRFI 69, Guile, Racket and R6RS.
;;
;; A table is a sealed list of its test, its count and a vector of association lists. A collector
;; moves pairs, so where the test is eq? or eqv?, all keys that are pairs share one list.

(define (%table same?) (%seal 'hash-table (list same? 0 (make-vector 8 '()))))
(define (hash-table? x) (%sealed? 'hash-table x))
(define (%buckets table) (caddr (%fields 'hash-table table)))
(define (hash-table-count table) (cadr (%fields 'hash-table table)))
(define (%count! table change) (set-car! (cdr (%unseal table)) (+ (hash-table-count table) change)))

(define (%equal-hash key depth)
  (cond ((= depth 0) 0)
        ((pair? key) (+ (* 31 (%equal-hash (car key) (quotient depth 2))) (* 7 (%equal-hash (cdr key) (- depth 1))) 1))
        (else (%atom-hash key))))

;; A string that can be changed is the same key for eq? whatever it has in it.
(define (%bucket-of table key)
  (let ((same? (car (%fields 'hash-table table))))
    (remainder (cond ((or (eq? same? equal?) (eq? same? string=?)) (%equal-hash key 8))
                     ((and (or (eq? same? eq?) (eq? same? eqv?)) (not (string? key))) (%atom-hash key))
                     (else 0))
               (vector-length (%buckets table)))))

(define (%entry table key)
  (let ((rows (vector-ref (%buckets table) (%bucket-of table key))) (same? (car (%unseal table))))
    (cond ((eq? same? equal?) (assoc key rows))
          ((or (eq? same? eq?) (eq? same? eqv?)) (assv key rows))
          (else (assoc key rows same?)))))

(define (%entries table) (concatenate (vector->list (%buckets table))))

(define (%enter! table row)
  (let ((at (%bucket-of table (car row))))
    (vector-set! (%buckets table) at (cons row (vector-ref (%buckets table) at)))))

(define (hash-table-set! table key value)
  (cond ((%entry table key) => (lambda (row) (set-cdr! row value)))
        (else (%enter! table (cons key value))
              (%count! table 1)
              (when (> (hash-table-count table) (* 2 (vector-length (%buckets table))))
                (let ((rows (%entries table)))
                  (set-car! (cddr (%unseal table)) (make-vector (* 2 (length rows)) '()))
                  (for-each (lambda (row) (%enter! table row)) rows))))))

(define (hash-table-delete! table key)
  (let ((row (%entry table key)) (at (%bucket-of table key)))
    (when row
      (vector-set! (%buckets table) at (delq row (vector-ref (%buckets table) at)))
      (%count! table -1))))

(define (hash-table-clear! table)
  (%count! table (- (hash-table-count table)))
  (vector-fill! (%buckets table) '()))

(define (%no-key key) (error "the hash table has no key" key))

;;; MIT Scheme and SRFI 69

(define (make-equal-hash-table . size) (%table equal?))
(define (make-strong-eqv-hash-table . size) (%table eqv?))
(define make-strong-eq-hash-table make-strong-eqv-hash-table)
(define make-eqv-hash-table make-strong-eqv-hash-table)
(define make-eq-hash-table make-strong-eqv-hash-table)
(define make-key-weak-eqv-hash-table make-strong-eqv-hash-table)
(define make-weak-eqv-hash-table make-strong-eqv-hash-table)
(define make-string-hash-table make-equal-hash-table)

;; A size or a hash function may be given too, and can change no result.
(define (make-hash-table . hints)
  (let ((same? (%first (%positional "make-hash-table" hints '()) equal?)))
    (%table (cond ((procedure? same?) same?) ((memq same? '(eq? eqv?)) eqv?) (else equal?)))))

(define (hash-table-ref/default table key default) (cond ((%entry table key) => cdr) (else default)))

(define (hash-table-ref table key . more)
  (let ((found (%second "hash-table-ref" more identity)))
    (cond ((%entry table key) => (lambda (row) (found (cdr row))))
          ((pair? more) ((car more)))
          (else (%no-key key)))))

(define (hash-table-update! table key f . none) (hash-table-set! table key (f (apply hash-table-ref table key none))))

(define (hash-table-update!/default table key f default)
  (hash-table-set! table key (f (hash-table-ref/default table key default))))

(define (hash-table-contains? table key) (and (%entry table key) #t))
(define (hash-table->alist table) (alist-copy (%entries table)))
(define (hash-table-keys table) (map car (%entries table)))
(define (hash-table-values table) (map cdr (%entries table)))
(define (hash-table-walk table f) (for-each (lambda (row) (f (car row) (cdr row))) (%entries table)))
(define (hash-table-empty? table) (= (hash-table-count table) 0))

(define (hash-table-fold table f total)
  (fold (lambda (row total) (f (car row) (cdr row) total)) total (%entries table)))

(define (%filled table rows)
  (for-each (lambda (row) (hash-table-set! table (car row) (cdr row))) rows)
  table)

(define (alist->hash-table rows . test) (%filled (apply make-hash-table test) (reverse rows)))
(define (hash-table-copy table . ignored) (%filled (%table (car (%unseal table))) (%entries table)))
(define (hash-table-intern! table key make) (hash-ref! table key make))
(define hash-table-exists? hash-table-contains?)
(define hash-table-size hash-table-count)
(define hash-table/count hash-table-count)
(define hash-table/get hash-table-ref/default)
(define hash-table/put! hash-table-set!)
(define hash-table/remove! hash-table-delete!)
(define hash-table/clear! hash-table-clear!)
(define hash-table/key-list hash-table-keys)
(define hash-table/datum-list hash-table-values)
(define hash-table-put! hash-table-set!)
(define hash-table-for-each hash-table-walk)
(define (hash-table-get table key . default) (apply racket:hash-ref table key default))

;;; Guile, where the procedure says how keys are compared, and Racket, where the table does

(define (%as-eq table) (set-car! (%fields 'hash-table table) (if (hash-table-empty? table) eqv? (car (%unseal table)))) table)
(define (hashq-set! table key value) (hash-table-set! (%as-eq table) key value))
(define (hashq-ref table key . default) (hash-table-ref/default table key (%only "hash-ref" default #f)))
(define hashq-remove! hash-table-delete!)
(define hashv-set! hashq-set!)
(define hashv-ref hashq-ref)
(define hashv-remove! hash-table-delete!)
(define (hash-get-handle table key) (%entry table key))
(define (hash-fold f total table) (hash-table-fold table f total))
(define (hash-map->list f table) (hash-map table f))

(define (racket:hash-ref table key . default)
  (let ((otherwise (%only "hash-ref" default (lambda () (%no-key key)))))
    (cond ((%entry table key) => cdr)
          ((procedure? otherwise) (otherwise))
          (else otherwise))))

(define sicp:hash-ref racket:hash-ref)
(define hash-ref hashq-ref)
(define hash-set! hash-table-set!)
(define hash-remove! hash-table-delete!)
(define hash-clear! hash-table-clear!)
(define hash-has-key? hash-table-contains?)
(define hash-keys hash-table-keys)
(define hash-values hash-table-values)
(define hash->list hash-table->alist)
(define hash-copy hash-table-copy)
(define hash-empty? hash-table-empty?)
(define hash? hash-table?)
(define (make-hash . rows) (%filled (%table equal?) (%only "make-hash" rows '())))
(define (make-hasheq . rows) (%filled (%table eqv?) (%only "make-hasheq" rows '())))
(define make-hasheqv make-hasheq)
(define make-weak-hasheq make-hasheq)
(define make-immutable-hash make-hash)
(define (hash-for-each a b) (if (procedure? a) (hash-table-walk b a) (hash-table-walk a b)))
(define (hash-map table f) (map (lambda (row) (f (car row) (cdr row))) (%entries table)))
(define (hash-update! table key f . default) (hash-set! table key (f (apply racket:hash-ref table key default))))

(define (hash-count a . table)
  (if (null? table) (hash-table-count a) (count identity (hash-map (%only "hash-count" table #f) a))))

(define (hash-ref! table key default)
  (let ((value (racket:hash-ref table key default))) (hash-set! table key value) value))

;; Racket's immutable tables are copied at each change.
(define (hash . all) (if (null? all) (make-hash) (let ((table (apply hash (cddr all)))) (hash-ref! table (car all) (const (cadr all))) table)))
(define (hash-set table key value) (%filled (hash-copy table) (list (cons key value))))
(define (hash-remove table key) (let ((copy (hash-copy table))) (hash-remove! copy key) copy))
(define (hash-update table key f . default) (hash-set table key (f (apply racket:hash-ref table key default))))

;;; R6RS

(define make-eq-hashtable make-strong-eqv-hash-table)
(define make-eqv-hashtable make-strong-eqv-hash-table)
(define (make-hashtable hash same? . size) (%table same?))
(define (equal-hash key) (%equal-hash key 8))
(define string-hash equal-hash)
(define symbol-hash equal-hash)
(define hashtable? hash-table?)
(define hashtable-set! hash-table-set!)
(define hashtable-ref hash-table-ref/default)
(define hashtable-delete! hash-table-delete!)
(define hashtable-contains? hash-table-contains?)
(define hashtable-update! hash-table-update!/default)
(define hashtable-size hash-table-count)
(define (hashtable-keys table) (list->vector (hash-table-keys table)))
