;; Macros as procedures of syntax, for Racket's modules. They run in the same namespace as the
;; rest of their module, so nothing needs to be said for-syntax.

(define-syntax racket:syntax-case
  (syntax-rules ()
    ((_ form literals clause ...) (let ((value form)) (%syntax-clauses value literals clause ...)))))

(define-syntax %syntax-clauses
  (syntax-rules ()
    ((_ value literals) (error "no clause of syntax-case matches" (%syntax-datum value)))
    ((_ value literals (pattern result) . more) (%syntax-clauses value literals (pattern #t result) . more))
    ((_ value literals (pattern fender result) . more)
     (let ((found (%syntax-match (%text pattern) (%text literals) value (%matches))))
       (if (and found (%with-matches found fender))
           (%with-matches found result)
           (%syntax-clauses value literals . more))))))

(define-syntax racket:with-syntax
  (syntax-rules ()
    ((_ ((pattern value) ...) . body) (racket:syntax-case (list value ...) () ((pattern ...) (let () . body))))))

(define-syntax racket:syntax (syntax-rules () ((_ template) (%syntax-fill (%text template) (%matches)))))
(define-syntax racket:syntax/loc (syntax-rules () ((_ place template) (racket:syntax template))))
(define-syntax racket:define-for-syntax (syntax-rules () ((_ . more) (define . more))))
(define-syntax racket:begin-for-syntax (syntax-rules () ((_ . more) (begin . more))))

;; A name that is made so belongs to the place where the macro is used.
(define (racket:datum->syntax context datum . more) (%as-syntax datum))
(define (racket:syntax->datum x) (%syntax-datum x))
(define (racket:syntax-e x) (%syntax-e x))
(define (racket:syntax->list x) (let ((parts (%syntax-e x))) (and (list? parts) parts)))
(define (racket:identifier? x) (%identifier? x))

(define (racket:format-id context text . parts)
  (%as-syntax (string->symbol (apply format text (map %syntax-datum parts)))))
