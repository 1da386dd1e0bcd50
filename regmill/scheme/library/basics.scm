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
(define (boolean=? a . more) (every (lambda (b) (eq? a b)) more))
(define (bytevector? x) #f)

(define (compose . all)
  (reduce (lambda (g f) (lambda operands (call-with-values (lambda () (apply g operands)) f)))
          values
          all))

;; The first of some optional operands, or the second, if it is there.
(define (%first more default) (if (pair? more) (car more) default))
(define (%second more default) (if (pair? more) (%first (cdr more) default) default))

(define %*symbols* 0)

(define (gensym . stem)
  (set! %*symbols* (+ %*symbols* 1))
  (string->symbol (string-append (display-to-string (%first stem "g")) "%" (number->string %*symbols*))))

(define generate-uninterned-symbol gensym)
(define (string->uninterned-symbol name) (gensym name))
(define intern string->symbol)
(define (symbol . parts) (string->symbol (apply ~a parts)))
(define (keyword? x) (and (symbol? x) (string-prefix? "#:" (symbol->string x))))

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
(define cpu-time current-milliseconds)
(define (sicp:runtime) (current-jiffy))

;;; The world outside, of which there is none

(define (features) (list 'r7rs 'regmill 'ratios 'full-unicode))
(define (command-line) (list "regmill"))
(define (emergency-exit . code) (exit (%first code 0)))
(define (collect-garbage . ignored) (if #f #f))
(define gc-flip collect-garbage)

;;; eval has one environment, whatever it is called.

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
(define (primitive-eval form) (eval form #f))

(define-syntax define-namespace-anchor (syntax-rules () ((_ name) (define name #f))))

(define-syntax %globals
  (syntax-rules ()
    ((_ name ...)
     (lambda (wanted)
       (case wanted
         ((name) name) ...
         (else (%unsupported (~a "in a machine, eval does not know the name " wanted))))))))

;; In a program that has no interpreter, eval takes names, constants, and calls made of those.
(define (%eval-calls form . ignored)
  (cond ((symbol? form) (%global form))
        ((not (pair? form)) form)
        ((eq? (car form) 'quote) (cadr form))
        (else (let ((parts (map %eval-calls form))) (apply (car parts) (cdr parts))))))
