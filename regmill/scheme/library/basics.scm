;; Constants, small procedures, and other Schemes' names for what we have.
;;
;; Nothing that a user defines changes what a name means in the library. A name that starts with %
;; is not for users, and %NAME with no definition is the simulator's operation NAME. A procedure
;; that has an operation's name takes the calls with more operands than that operation does.

(define true #t)
(define false #f)
(define nil '())
(define null '())
(define empty '())
(define pi 3.141592653589793)
(define eof #!eof)
(define unspecific (if #f #f))
(define *unspecified* (if #f #f))

;; The compiler knows these two where they are called. Here they are as values.
(define (procedure? x) (procedure? x))
(define (apply f . more) (apply f (apply cons* more)))

(define (identity x) x)
(define (void . ignored) (if #f #f))
(define (void? x) (eq? x (if #f #f)))
(define (eof-object) #!eof)
(define (default-object? x) (eq? x #!default))
(define (const x) (lambda ignored x))
(define (negate f) (lambda all (not (apply f all))))
(define (curry f . some) (lambda more (apply f (append some more))))
(define (curryr f . some) (lambda more (apply f (append more some))))
(define (conjoin . tests) (lambda all (every (lambda (holds?) (apply holds? all)) tests)))
(define (disjoin . tests) (lambda all (any (lambda (holds?) (apply holds? all)) tests)))
(define (and=> x f) (and x (f x)))
(define (xor a b) (if a (and (not b) a) b))
(define constantly const)
(define constant-procedure const)
(define complement negate)
(define identity-procedure identity)
(define compose1 compose)
(define (boolean=? a . more) (every (lambda (b) (eq? a b)) more))
(define (bytevector? x) #f)

(define (compose . all)
  (reduce (lambda (g f) (lambda operands (call-with-values (lambda () (apply g operands)) f)))
          values
          all))

;;; Optional operands. The procedure `name` has them in the list `more`. It takes the last one that
;;; it knows by %only or %second, which refuse any that come after it.

(define (%first more default) (if (pair? more) (car more) default))
(define (%second name more default) (if (pair? more) (%only name (cdr more) default) default))

(define (%only name more default)
  (cond ((null? more) default)
        ((null? (cdr more)) (car more))
        (else (%surplus name (cdr more)))))

;; This prints no list, so that a lowered program needs no code for that.
(define (%surplus name operands)
  (%unsupported (string-append name " is not supported with "
                               (if (symbol? (car operands)) (symbol->string (car operands)) "so many operands"))))

;; The value after a keyword such as #:key.
(define (%option more keyword default) (cond ((memq keyword more) => cadr) (else default)))

;; The operands that are neither keywords nor their values. Only the `known` keywords may be there.
(define (%positional name more known)
  (cond ((null? more) '())
        ((not (keyword? (car more))) (cons (car more) (%positional name (cdr more) known)))
        ((and (memq (car more) known) (pair? (cdr more))) (%positional name (cddr more) known))
        (else (%surplus name more))))

;;; Symbols

(define %*symbols* 0)

(define (gensym . stem)
  (set! %*symbols* (+ %*symbols* 1))
  (string->symbol (string-append (display-to-string (%only "gensym" stem "g")) "%" (number->string %*symbols*))))

(define generate-uninterned-symbol gensym)
(define (string->uninterned-symbol name) (gensym name))
(define intern string->symbol)
(define (symbol . parts) (string->symbol (apply %spelt parts)))
(define make-symbol gensym)

(define (keyword? x)
  (and (symbol? x)
       (let ((name (symbol->string x))) (and (> (string-length name) 2) (string=? (substring name 0 2) "#:")))))

;;; Clocks. They count the processor's time.

(define (current-second) (runtime))
(define (current-seconds) (exact (floor (runtime))))
(define current-time current-seconds)
(define (jiffies-per-second) 1000000)
(define (current-jiffy) (exact (floor (* 1000000 (runtime)))))
(define get-internal-real-time current-jiffy)
(define get-internal-run-time current-jiffy)
(define internal-time-units-per-second 1000000)
(define (current-inexact-milliseconds) (real-time))
(define (current-milliseconds) (exact (floor (real-time))))
(define (current-process-milliseconds . ignored) (current-milliseconds))
(define real-time-clock current-milliseconds)
(define system-clock current-second)
(define cpu-time current-milliseconds)
(define (sicp:runtime) (current-jiffy))

(define (with-timings thunk receiver)
  (let* ((start (current-milliseconds)) (result (thunk)) (took (- (current-milliseconds) start)))
    (receiver took 0 took)
    result))

;;; The world outside, of which there is none

(define (features) (list 'r7rs 'regmill 'ratios 'full-unicode))
(define (command-line) (list "regmill"))
(define (emergency-exit . code) (exit (%only "emergency-exit" code 0)))
(define user:%exit emergency-exit)
(define microcode-id/operating-system 'unix)
(define (collect-garbage . ignored) (if #f #f))
(define gc-flip collect-garbage)

;;; These are all names of the global environment.

(define system-global-environment 'the-global-environment)
(define user-initial-environment 'the-global-environment)
(define (interaction-environment . ignored) 'the-global-environment)
(define scheme-report-environment interaction-environment)
(define null-environment interaction-environment)
(define environment interaction-environment)
(define nearest-repl/environment interaction-environment)
(define current-module interaction-environment)
(define current-namespace interaction-environment)
(define make-base-namespace interaction-environment)
(define namespace-anchor->namespace interaction-environment)
(define make-base-empty-namespace interaction-environment)
(define (primitive-eval form) (eval form #f))

;; Older Schemes have #f or () for it, and a number can bind no name either.
(define (%check-environment . more)
  (let ((given (%only "load" more #f)))
    (unless (or (memq given '(the-global-environment #f ())) (number? given))
      (%unsupported "eval and load are supported only in the global environment"))))

(define-syntax define-namespace-anchor (syntax-rules () ((_ name) (define name #f))))

(define-syntax %globals
  (syntax-rules ()
    ((_ name ...)
     (lambda (wanted)
       (case wanted
         ((name) name) ...
         (else (%unsupported (%spelt "in a machine, eval does not know the name " wanted))))))))

;; In a program that has no interpreter, eval takes names, constants, and calls made of those.
(define (%eval-calls form . environment)
  (%check-environment (%only "eval" environment #f))
  (cond ((symbol? form) (%global form))
        ((not (pair? form)) form)
        ((eq? (car form) 'quote) (cadr form))
        (else (let ((parts (map %eval-calls form))) (apply (car parts) (cdr parts))))))
