;; Racket's exceptions: its ways to raise them, their messages, and the predicates of their kinds.

;;; Raising. Racket's error takes a name and a format, or a message and values.

(define (%racket-message first more)
  (cond ((not (symbol? first)) (string-join (cons (%spelt first) (map %print-to-string more))))
        ((null? more) (%spelt "error: " first))
        (else (%spelt first ": " (%format (car more) (cdr more))))))

(define (racket:error first . more) (user:error (%racket-message first more)))
(define (raise-user-error first . more) (raise (%condition 'user (%racket-message first more) '())))

(define (raise-argument-error who wanted given)
  (error (%spelt who ": contract violation\n  expected: " wanted "\n  given: " (%print-to-string given))))

(define (current-continuation-marks) #f)
(define (exn:fail message marks) (%condition 'fail message '()))
(define (exn:fail:contract message marks) (%condition 'contract message '()))
(define (exn:fail:user message marks) (%condition 'user message '()))
(define make-exn:fail exn:fail)
(define make-exn:fail:contract exn:fail:contract)
(define make-exn:fail:user exn:fail:user)

;; The error of #lang sicp keeps its operands apart, so a name and a format are put together here.
(define (exn-message x)
  (let ((message (error-object-message x)) (irritants (error-object-irritants x)))
    (if (symbol? message)
        (with-handlers ((exn? (lambda (unfit) (condition/report-string x)))) (%racket-message message irritants))
        (condition/report-string x))))

;;; Kinds. Where regmill cannot tell what Racket would say, the predicate refuses.

(define (%is-kind? x . kinds) (and (exn? x) (memq (caddr (%unseal x)) kinds) #t))
(define (%cannot-tell name x) (%unsupported (%spelt name " is not supported for this error: " (exn-message x))))

(define exn? error-object?)
(define exn:fail? error-object?)
(define exn:fail:read? read-error?)
(define (exn:fail:user? x) (%is-kind? x 'user))
(define (exn:misc:match? x) (%is-kind? x 'match))

(define (exn:fail:contract:divide-by-zero? x)
  (and (%is-kind? x 'contract 'unknown) (string-suffix? "by zero" (exn-message x))))

(define (exn:fail:contract? x)
  (cond ((exn:fail:contract:divide-by-zero? x) #t)
        ((%is-kind? x 'unknown) (%cannot-tell "exn:fail:contract?" x))
        (else (and (%is-kind? x 'contract) (not (read-error? x))))))

(define (%finer-contract? name x)
  (and (%is-kind? x 'contract 'unknown) (not (exn:fail:contract:divide-by-zero? x)) (%cannot-tell name x)))

(define (exn:fail:contract:arity? x) (%finer-contract? "exn:fail:contract:arity?" x))
(define (exn:fail:contract:variable? x) (%finer-contract? "exn:fail:contract:variable?" x))

;; No handler is ever given one of these.
(define (exn:break? x) #f)
(define (exn:fail:contract:continuation? x) #f)
(define (exn:fail:contract:non-fixnum-result? x) #f)
(define (exn:fail:filesystem? x) #f)
(define (exn:fail:network? x) #f)
(define (exn:fail:out-of-memory? x) #f)
(define (exn:fail:syntax? x) #f)
(define (exn:fail:unsupported? x) #f)
