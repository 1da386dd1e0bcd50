;; match, as Racket has it, and as Guile and Gauche do, where a list in a pattern is just a list.

(define-syntax racket:match
  (ir-macro-transformer (lambda (form inject compare) (%match form inject #t))))

(define-syntax sicp:match
  (ir-macro-transformer (lambda (form inject compare) (%match form inject #t))))

(define-syntax match
  (ir-macro-transformer (lambda (form inject compare) (%match form inject #f))))

(define-syntax match-lambda (syntax-rules () ((_ clause ...) (lambda (x) (match x clause ...)))))
(define-syntax racket:match-lambda (syntax-rules () ((_ clause ...) (lambda (x) (racket:match x clause ...)))))

(define-syntax match-let
  (syntax-rules () ((_ ((pattern value) ...) body ...) (match (list value ...) ((list pattern ...) body ...)))))

(define-syntax match-define
  (ir-macro-transformer
   (lambda (form inject compare)
     (let ((names (%pattern-names (%pattern (cadr form) inject #t))))
       `(define-values ,names (racket:match ,(caddr form) (,(cadr form) (values ,@names))))))))

(define (%match form inject racket?)
  `(let ((subject ,(cadr form)))
     ,(fold-right
       (lambda (clause others)
         (let* ((guarded? (and (pair? (cdr clause)) (eq? (%plain (cadr clause)) '#:when)))
                (body (if guarded?
                          `(if ,(caddr clause) (let () ,@(cdddr clause)) (fail))
                          `(let () ,@(cdr clause)))))
           `(let ((fail (lambda () ,others)))
              ,(%matcher (%pattern (car clause) inject racket?) 'subject '() (lambda (bound) body)))))
       '(%match-error "no clause of the match takes" subject)
       (cddr form))))

;; A pattern as one of: (any) (name NAME) (is DATUM) (pair P Q) (test F) (and P ...) (or P ...)
;; (not P) (app F P) (many P AT-LEAST-AFTER Q).
(define (%pattern x inject racket?)
  (define (pattern x) (%pattern x inject racket?))
  (define (refuse x) (%unsupported (%spelt "the pattern " x " is not supported in a match")))
  (define (headed? x word) (and (pair? x) (eq? (%plain (car x)) word)))
  (define (sequence items part tail)
    (cond ((not (pair? items)) (if (null? items) tail (part items)))
          ((and (eq? part quasi) (headed? items 'unquote)) (quasi items))
          ((and (eq? part quasi) (headed? (car items) 'unquote-splicing) (null? (cdr items))) (pattern (cadar items)))
          ((and (pair? (cdr items)) (memq (%plain (cadr items)) '(... ___ ..1)))
           (let ((many `(many ,(part (car items)) ,(length (cddr items)) ,(sequence (cddr items) part tail))))
             (if (eq? (%plain (cadr items)) '..1) `(and (pair ,(%unnamed (part (car items))) (any)) ,many) many)))
          (else `(pair ,(part (car items)) ,(sequence (cdr items) part tail)))))
  (define (in-vector items part) `(and (test vector?) (app vector->list ,(sequence items part '(is ())))))
  (define (quasi x)
    (cond ((headed? x 'unquote) (pattern (cadr x)))
          ((pair? x) (sequence x quasi '(is ())))
          ((vector? x) (in-vector (vector->list x) quasi))
          (else `(is ,x))))
  (cond ((memq (%plain x) '(_ else)) '(any))
        ((and (symbol? x) (member (string-head (%spelt x "  ") 2) '(".." "__"))) (refuse x))
        ((symbol? x) `(name ,x))
        ((vector? x) (in-vector (vector->list x) pattern))
        ((not (pair? x)) `(is ,x))
        ((and (memq (%plain (car x)) '(cons mcons app = ==)) (list? x) (> (length x) 3)) (refuse x))
        (else
         (case (and (list? x) (%plain (car x)))
           ((quote) `(is ,(cadr x)))
           ((quasiquote) (quasi (cadr x)))
           ((?) `(and (test ,(cadr x)) ,@(map pattern (cddr x))))
           ((==) `(test (lambda (x) (,(%first (cddr x) 'equal?) ,(cadr x) x))))
           ((and or) `(,(%plain (car x)) ,@(map pattern (cdr x))))
           ((not) `(not (or ,@(map pattern (cdr x)))))
           ((app =) `(app ,(cadr x) ,(pattern (caddr x))))
           ((cons mcons) `(pair ,(pattern (cadr x)) ,(pattern (caddr x))))
           ((list mlist) (sequence (cdr x) pattern '(is ())))
           ((list-rest list*) (sequence (except-last-pair (cdr x)) pattern (pattern (last x))))
           ((vector) (in-vector (cdr x) pattern))
           (else
            (if racket?
                `(and (test ,(inject (symbol (car x) '?)))
                      (app (lambda (x) (%unseal x)) ,(sequence (cdr x) pattern '(is ()))))
                (sequence x pattern '(is ()))))))))

(define (%unnamed pattern) `(not (not ,pattern)))

(define (%pattern-names pattern)
  (delete-duplicates
   (case (car pattern)
     ((name) (cdr pattern))
     ((pair and or) (append-map %pattern-names (cdr pattern)))
     ((app) (%pattern-names (caddr pattern)))
     ((many) (append (%pattern-names (cadr pattern)) (%pattern-names (cadddr pattern))))
     (else '()))
   eq?))

;; Code that goes on with what `succeed` makes of the names then bound, or calls fail.
(define (%matcher pattern x bound succeed)
  (define (provided test) `(if ,test ,(succeed bound) (fail)))
  (define (with value pattern bound succeed)
    (let ((part (gensym))) `(let ((,part ,value)) ,(%matcher pattern part bound succeed))))
  ;; An expression for the values of some names in a list, or #f if the pattern does not match.
  (define (trial pattern x names)
    `(let ((fail (lambda () #f))) ,(%matcher pattern x bound (lambda (bound) `(list ,@names)))))
  (define (new-names pattern) (lset-difference eq? (%pattern-names pattern) bound))
  (case (car pattern)
    ((any) (succeed bound))
    ((name) (if (memq (cadr pattern) bound)
                (provided `(equal? ,x ,(cadr pattern)))
                `(let ((,(cadr pattern) ,x)) ,(succeed (cons (cadr pattern) bound)))))
    ((is) (provided `(equal? ,x ',(cadr pattern))))
    ((test) (provided `(,(cadr pattern) ,x)))
    ((not) (provided `(not ,(trial (cadr pattern) x '()))))
    ((app) (with `(,(cadr pattern) ,x) (caddr pattern) bound succeed))
    ((pair) `(if (pair? ,x)
                 ,(with `(car ,x) (cadr pattern) bound
                        (lambda (bound) (with `(cdr ,x) (caddr pattern) bound succeed)))
                 (fail)))
    ((and) (if (null? (cdr pattern))
               (succeed bound)
               (%matcher (cadr pattern) x bound
                         (lambda (bound) (%matcher `(and ,@(cddr pattern)) x bound succeed)))))
    ((or) (let ((names (new-names pattern)))
            `(let ((found (or ,@(map (lambda (one) (trial one x names)) (cdr pattern)))))
               (if found (apply (lambda ,names ,(succeed (append names bound))) found) (fail)))))
    ((many)
     (let ((names (new-names (cadr pattern))) (item (gensym)) (count (gensym)))
       `(let* ((,count (if (list? ,x) (- (length ,x) ,(caddr pattern)) -1))
               (rows (and (>= ,count 0)
                          (map (lambda (,item) ,(trial (cadr pattern) item names)) (list-head ,x ,count)))))
          (if (and rows (not (memq #f rows)))
              (apply (lambda ,names
                       ,(with `(list-tail ,x ,count) (cadddr pattern) (append names bound) succeed))
                     (map (lambda (at) (map (lambda (row) (list-ref row at)) rows)) ',(iota (length names))))
              (fail)))))))
