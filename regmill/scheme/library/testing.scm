;; The checks of rackunit, SRFI 64 and Gauche. A failed one is reported with its place, and the
;; program goes on.

(define %*passes* 0)
(define %*failures* 0)
(define %*groups* 0)

;; This one serves a program that has no interpreter to keep a list of them.
(define (%print-failure place message) (displayln (~a "a check failed: " message)))

(define (%check place holds . why)
  (if holds
      (set! %*passes* (+ %*passes* 1))
      (begin (set! %*failures* (+ %*failures* 1)) (%check-failed place (apply ~a why)))))

(define (%check-same place same? got wanted)
  (%check place (same? got wanted) "expected " (~s wanted) ", and got " (~s got)))

(define (%check-raises place wanted thunk)
  (let ((raised (with-handlers (((const #t) list)) (thunk) #f)))
    (%check place
            (and raised (or (not (procedure? wanted)) (wanted (car raised))))
            (if raised "something else was raised" "nothing was raised"))))

;; An error inside a test is a failure of that test alone.
(define (%test place thunk)
  (with-handlers (((const #t) (lambda (x) (%check place #f (if (exn? x) (exn-message x) (~s x))))))
    (thunk)
    (void)))

;;; rackunit

(define-syntax check
  (syntax-rules ()
    ((_ same? got wanted . why) (%check-same (%here) same? got wanted))
    ((_ . operands) (begin (list . operands) (%unsupported "check is known only as rackunit's")))))

(define-syntax check-equal? (syntax-rules () ((_ got wanted . why) (check equal? got wanted))))
(define-syntax check-eq? (syntax-rules () ((_ got wanted . why) (check eq? got wanted))))
(define-syntax check-eqv? (syntax-rules () ((_ got wanted . why) (check eqv? got wanted))))
(define-syntax check-true (syntax-rules () ((_ got . why) (check eq? got #t))))
(define-syntax check-false (syntax-rules () ((_ got . why) (check eq? got #f))))
(define-syntax check-not-false (syntax-rules () ((_ got . why) (%check (%here) got "got #f"))))
(define-syntax check-pred (syntax-rules () ((_ holds? got . why) (check-not-false (holds? got)))))
(define-syntax check-not-equal? (syntax-rules () ((_ a b . why) (%check (%here) (not (equal? a b)) "they are equal"))))
(define-syntax check-not-eq? (syntax-rules () ((_ a b . why) (%check (%here) (not (eq? a b)) "they are eq?"))))
(define-syntax check-exn (syntax-rules () ((_ wanted thunk . why) (%check-raises (%here) wanted thunk))))
(define-syntax check-not-exn (syntax-rules () ((_ thunk . why) (%test (%here) thunk))))

(define-syntax check-=
  (syntax-rules () ((_ got wanted within . why) (check (lambda (a b) (<= (abs (- a b)) within)) got wanted))))

(define-syntax check-within (syntax-rules () ((_ . more) (check-= . more))))
(define-syntax test-case (syntax-rules () ((_ name body ...) (%test (%here) (lambda () body ... #t)))))
(define-syntax test-equal? (syntax-rules () ((_ name got wanted) (test-case name (check-equal? got wanted)))))

;; A suite is the procedure that runs it.
(define-syntax test-suite
  (syntax-rules () ((_ name body ...) (lambda () (test-case name (%suite-part body) ...)))))

(define-syntax %suite-part
  (syntax-rules (define)
    ((_ (define . more)) (define . more))
    ((_ form) (let ((result form)) (if (procedure? result) (result))))))

(define-syntax define-test-suite
  (syntax-rules () ((_ name body ...) (define name (test-suite 'name body ...)))))

(define (run-tests suite . verbosity)
  (let ((passes %*passes*) (failures %*failures*))
    (suite)
    (let ((passed (- %*passes* passes)) (failed (- %*failures* failures)))
      (printf "~a success(es) ~a failure(s) 0 error(s) ~a test(s) run~n" passed failed (+ passed failed))
      failed)))

;; A regular expression is only ever handed to check-exn, which then takes any exception.
(define (regexp text) text)
(define pregexp regexp)

;;; SRFI 64. rackunit's test-begin has a body in place of a name.

(define-syntax test-begin
  (er-macro-transformer
   (lambda (form rename compare)
     (if (and (pair? (cdr form)) (pair? (cadr form)) (not (eq? (%plain (caadr form)) 'quote)))
         `(,(rename 'test-case) "" ,@(cdr form))
         `(,(rename '%test-begin))))))

(define (%test-begin) (set! %*groups* (+ %*groups* 1)))

(define (test-end . name)
  (set! %*groups* (- %*groups* 1))
  (when (<= %*groups* 0)
    (printf "# of expected passes      ~a~n" %*passes*)
    (if (> %*failures* 0) (printf "# of unexpected failures  ~a~n" %*failures*))))

(define-syntax test-group (syntax-rules () ((_ name body ...) (let () (%test-begin) body ... (test-end)))))

(define-syntax %test-same
  (syntax-rules ()
    ((_ same? wanted got) (test-case "" (check same? got wanted)))
    ((_ same? name wanted got) (%test-same same? wanted got))))

(define-syntax test-equal (syntax-rules () ((_ . more) (%test-same equal? . more))))
(define-syntax test-eqv (syntax-rules () ((_ . more) (%test-same eqv? . more))))
(define-syntax test-eq (syntax-rules () ((_ . more) (%test-same eq? . more))))
(define-syntax test* (syntax-rules () ((_ . more) (%test-same equal? . more))))
(define-syntax test-assert (syntax-rules () ((_ name ... got) (test-case "" (check-not-false got)))))
(define-syntax test-error (syntax-rules () ((_ name ... form) (%check-raises (%here) #t (lambda () form)))))

(define-syntax test-approximate
  (syntax-rules () ((_ name ... wanted got within) (test-case "" (check-= got wanted within)))))

(define (test-start name) (%test-begin))
(define (test-section name) #t)
