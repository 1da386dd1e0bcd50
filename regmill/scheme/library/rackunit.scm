;; Racket's rackunit. A check that fails ends its test case, and the program goes on after that.
;; A check that is in no case is a case by itself. Each failure is reported with its place.

;; Whether a check that fails is to end a case around it.
(define %*in-test* #f)
;; While run-tests runs, the numbers of cases that have passed, failed and raised an error.
(define %*totals* #f)
;; The names of the suites and cases that are running, and other notes for a failure, innermost first.
(define %*test-names* '())
;; The condition that the last failed check raised, and that check's place.
(define %*failed-check* (cons #f #f))

;; This one serves a program that has no interpreter to keep a list of them.
(define (%print-failure place message) (displayln (%spelt "a check failed: " message)))

(define (%about-raised x) (if (exn? x) (exn-message x) (~s x)))
(define (%expected wanted got) (%spelt "expected " (~s wanted) ", and got " (~s got)))
(define (%with-name name thunk) (if name (fluid-let ((%*test-names* (cons name %*test-names*))) (thunk)) (thunk)))

(define (%in-names why)
  (if (null? %*test-names*) why (%spelt why " (" (string-join (map %spelt (reverse %*test-names*)) " > ") ")")))

;;; Cases

;; A case inside another is reported if it fails, but the totals have only the outer one. Unless it
;; is `whole?`, each check inside it is such a case: so it is with a check that stands in a suite.
(define (%case place whole? thunk)
  (let ((totals %*totals*))
    (define (ended outcome value)
      (if totals (set! %*totals* (map + totals outcome)) value))
    (define (reported place why outcome)
      (%check-failed place why)
      (ended outcome (void)))
    (with-handlers ((exn:test:check? (lambda (x) (reported (or (cdr %*failed-check*) place) (exn-message x) '(0 1 0))))
                    ((const #t) (lambda (x) (reported place (%in-names (%about-raised x)) '(0 0 1)))))
      (ended '(1 0 0) (fluid-let ((%*in-test* whole?)) (thunk))))))

(define-syntax test-case
  (syntax-rules () ((_ name body ...) (%with-name name (lambda () (rackunit:test-begin body ...))))))

(define-syntax rackunit:test-begin (syntax-rules () ((_ body ...) (%case (%here) #t (lambda () (void) body ...)))))
(define-syntax racket:test-begin rackunit:test-begin)
(define-syntax sicp:test-begin rackunit:test-begin)

(define-syntax rackunit:around
  (syntax-rules () ((_ first body ... last) (dynamic-wind (lambda () first) (lambda () body ...) (lambda () last)))))

(define-syntax rackunit:before (syntax-rules () ((_ first body ...) (rackunit:around first body ... #f))))
(define-syntax rackunit:after (syntax-rules () ((_ body ... last) (rackunit:around #f body ... last))))

;;; Checks

(define (exn:test:check? x) (and (exn? x) (eq? x (car %*failed-check*))))

(define (%fail-check place why)
  (set! %*failed-check* (cons (%condition 'fail (%in-names why) '()) place))
  (raise (car %*failed-check*)))

(define (fail-check . why) (%fail-check #f (%only "fail-check" why "it does not hold")))

;; `judge` takes the first `count` of the operands, and gives #f or what is wrong with them. One
;; more operand is a message. `operands` is a thunk, since an error in them is the check's too.
(define (%check place count judge operands)
  (define (carry-out)
    (let ((all (operands)))
      (if (<= count (length all) (+ count 1))
          (%with-name (%first (list-tail all count) #f)
                      (lambda () (cond ((apply judge (list-head all count)) => (lambda (why) (%fail-check place why))))))
          (error "a check has the wrong number of operands:" all))))
  (if %*in-test* (carry-out) (%case place (not %*totals*) carry-out)))

(define (%unlike same? got wanted) (and (not (same? got wanted)) (%expected wanted got)))
(define (%unless-same same?) (lambda (got wanted) (%unlike same? got wanted)))
(define (%unless-is wanted) (lambda (got) (%unlike eq? got wanted)))
(define (%if-same same?) (lambda (a b) (and (same? a b) (%spelt "both are " (~s a)))))
(define (%if-false x) (and (not x) "got #f"))
(define (%unless-holds holds? x) (and (not (holds? x)) (%spelt "it does not hold of " (~s x))))
(define (%unless-near got wanted most) (and (not (%within? got wanted most)) (%expected wanted got)))
(define (%unless-in pattern text) (and (not (regexp-match? pattern text)) (%spelt "the pattern is not in " (~s text))))

(define (%within? a b most)
  (cond ((and (number? a) (number? b)) (<= (abs (- a b)) most))
        ((and (pair? a) (pair? b)) (and (%within? (car a) (car b) most) (%within? (cdr a) (cdr b) most)))
        ((and (vector? a) (vector? b)) (%within? (vector->list a) (vector->list b) most))
        (else (equal? a b))))

(define (%not-raised wanted thunk)
  (define (wanted? x) (if (regexp? wanted) (and (exn? x) (regexp-match? wanted (exn-message x))) (wanted x)))
  (define (other? x) (and (exn? x) (not (exn:test:check? x))))
  (with-handlers ((wanted? (const #f)) (other? (lambda (x) (%spelt "another error was raised: " (exn-message x)))))
    (thunk)
    "nothing was raised"))

(define (%raised thunk)
  (with-handlers ((exn:test:check? raise) (exn? (lambda (x) (%spelt "an error was raised: " (exn-message x)))))
    (thunk)
    #f))

;; A call of list itself would let an undefined name pass for a procedure.
(define (%operands . all) all)

(define-syntax %checking
  (syntax-rules () ((_ count judge operands) (%check (%here) count judge (lambda () (%operands . operands))))))

(define-syntax check
  (syntax-rules ()
    ((_ a b c . more) (%checking 3 %unlike (a b c . more)))
    ((_ . all) (begin (list . all) (%unsupported "check is known only as rackunit's")))))

(define-syntax check-equal? (syntax-rules () ((_ . all) (%checking 2 (%unless-same equal?) all))))
(define-syntax check-eq? (syntax-rules () ((_ . all) (%checking 2 (%unless-same eq?) all))))
(define-syntax check-eqv? (syntax-rules () ((_ . all) (%checking 2 (%unless-same eqv?) all))))
(define-syntax check-not-equal? (syntax-rules () ((_ . all) (%checking 2 (%if-same equal?) all))))
(define-syntax check-not-eq? (syntax-rules () ((_ . all) (%checking 2 (%if-same eq?) all))))
(define-syntax check-not-eqv? (syntax-rules () ((_ . all) (%checking 2 (%if-same eqv?) all))))
(define-syntax check-true (syntax-rules () ((_ . all) (%checking 1 (%unless-is #t) all))))
(define-syntax check-false (syntax-rules () ((_ . all) (%checking 1 (%unless-is #f) all))))
(define-syntax check-not-false (syntax-rules () ((_ . all) (%checking 1 %if-false all))))
(define-syntax check-pred (syntax-rules () ((_ . all) (%checking 2 %unless-holds all))))
(define-syntax check-= (syntax-rules () ((_ . all) (%checking 3 %unless-near all))))
(define-syntax check-within (syntax-rules () ((_ . all) (%checking 3 %unless-near all))))
(define-syntax check-regexp-match (syntax-rules () ((_ . all) (%checking 2 %unless-in all))))
(define-syntax check-exn (syntax-rules () ((_ . all) (%checking 2 %not-raised all))))
(define-syntax check-not-exn (syntax-rules () ((_ . all) (%checking 1 %raised all))))
(define-syntax rackunit:fail (syntax-rules () ((_ . all) (%checking 0 (const "fail was called") all))))

(define-syntax check-match
  (syntax-rules ()
    ((_ got pattern) (check-match got pattern #t))
    ((_ got pattern holds)
     (%checking 1 (lambda (x) (and (not (eq? (racket:match x (pattern holds) (_ #f)) #t)) (%expected 'pattern x))) (got)))))

(define-syntax define-check
  (syntax-rules ()
    ((_ (name formal ...) body ...)
     (begin (define (judge formal ...) body ... #f)
            (define-syntax name (syntax-rules () ((_ . all) (%checking (length '(formal ...)) judge all))))))))

(define-syntax define-simple-check
  (syntax-rules () ((_ header body ...) (define-check header (unless (let () body ...) (fail-check))))))

(define-syntax define-binary-check
  (syntax-rules ()
    ((_ (name same? a b)) (define-binary-check (name a b) (same? a b)))
    ((_ (name a b) body ...) (define-check (name a b) (unless (let () body ...) (fail-check (%expected b a)))))))

(define-syntax with-check-info
  (syntax-rules ()
    ((_ () body ...) (let () body ...))
    ((_ ((name value) more ...) body ...)
     (%with-name (%spelt name ": " (~s value)) (lambda () (with-check-info (more ...) body ...))))))

;;; A case of one check

(define-syntax test-check (syntax-rules () ((_ name same? a b) (test-case name (check same? a b)))))
(define-syntax test-pred (syntax-rules () ((_ name holds? x) (test-case name (check-pred holds? x)))))
(define-syntax test-equal? (syntax-rules () ((_ name a b) (test-case name (check-equal? a b)))))
(define-syntax test-eq? (syntax-rules () ((_ name a b) (test-case name (check-eq? a b)))))
(define-syntax test-eqv? (syntax-rules () ((_ name a b) (test-case name (check-eqv? a b)))))
(define-syntax test-= (syntax-rules () ((_ name a b most) (test-case name (check-= a b most)))))
(define-syntax test-within (syntax-rules () ((_ name a b most) (test-case name (check-within a b most)))))
(define-syntax test-true (syntax-rules () ((_ name x) (test-case name (check-true x)))))
(define-syntax test-false (syntax-rules () ((_ name x) (test-case name (check-false x)))))
(define-syntax test-not-false (syntax-rules () ((_ name x) (test-case name (check-not-false x)))))
(define-syntax test-exn (syntax-rules () ((_ name wanted f) (test-case name (check-exn wanted f)))))
(define-syntax test-not-exn (syntax-rules () ((_ name f) (test-case name (check-not-exn f)))))

;;; Suites. One is a sealed thunk that runs it.

(define (test-suite? x) (%sealed? 'rackunit-test-suite x))

(define (%suite name before after parts)
  (%seal 'rackunit-test-suite (lambda () (before) (%with-name name parts) (after))))

;; The checks and cases in a suite run as they are evaluated. This runs those parts that are suites.
(define (%run-suites x)
  (cond ((test-suite? x) ((%unseal x)))
        ((list? x) (for-each %run-suites x))))

(define-syntax test-suite
  (syntax-rules ()
    ((_ name #:before before #:after after part ...) (%suite name before after (lambda () (%suite-part part) ... #t)))
    ((_ name #:before before part ...) (test-suite name #:before before #:after void part ...))
    ((_ name #:after after part ...) (test-suite name #:before void #:after after part ...))
    ((_ name part ...) (test-suite name #:before void #:after void part ...))))

(define-syntax %suite-part
  (syntax-rules (define)
    ((_ (define . more)) (define . more))
    ((_ #:before) (%refuse "#:before must come right after the name of a test-suite"))
    ((_ #:after) (%refuse "#:after must come before the tests of a test-suite"))
    ((_ form) (%run-suites form))))

(define (make-test-suite name . more)
  (let ((suites (%only "make-test-suite" (%positional "make-test-suite" more '(#:before #:after)) '())))
    (%suite name (%option more '#:before void) (%option more '#:after void) (lambda () (%run-suites suites)))))

(define-syntax define-test-suite
  (syntax-rules () ((_ name part ...) (define name (test-suite 'name part ...)))))

(define-syntax define/provide-test-suite
  (syntax-rules () ((_ name part ...) (begin (define-test-suite name part ...) (provide name)))))

;; Gives the number of cases that did not pass.
(define (run-tests suite . verbosity)
  (if (not (test-suite? suite)) (error "run-tests takes a test suite, not" suite))
  (let* ((quiet? (eq? (%only "run-tests" verbosity 'normal) 'quiet))
         (totals (fluid-let ((%*totals* '(0 0 0)) (%*in-test* #f) (%*test-names* '()))
                   (%run-suites suite)
                   %*totals*))
         (unsuccessful (apply + (cdr totals))))
    (unless quiet?
      (fprintf (if (= unsuccessful 0) (current-output-port) (current-error-port))
               "~a success(es) ~a failure(s) ~a error(s) ~a test(s) run~n"
               (car totals) (cadr totals) (caddr totals) (apply + totals)))
    unsuccessful))
