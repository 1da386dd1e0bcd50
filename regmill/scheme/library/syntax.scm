;; The keywords that are macros.

(define-syntax define-syntax-rule
  (syntax-rules ()
    ((_ (name . pattern) template) (define-syntax name (syntax-rules () ((_ . pattern) template))))
    ((_ header documentation template) (define-syntax-rule header template))))

(define-syntax define-macro
  (syntax-rules ()
    ((_ (name . parameters) body ...) (define-macro name (lambda parameters body ...)))
    ((_ name procedure)
     (define-syntax name (er-macro-transformer (lambda (form rename compare) (apply procedure (cdr form))))))))

(define-syntax defmacro
  (syntax-rules () ((_ name parameters body ...) (define-macro (name . parameters) body ...))))

;; For MIT Scheme's macros, an environment is the procedure that closes one name in it.
(define (close-syntax form environment)
  (if (pair? form)
      (cons (close-syntax (car form) environment) (close-syntax (cdr form) environment))
      (environment form)))

(define (make-syntactic-closure environment free form)
  (if (null? free) (close-syntax form environment) (%unsupported "make-syntactic-closure is not supported with free names")))

(define-syntax delay (syntax-rules () ((_ value) (delay-force (%promise #t value)))))
(define-syntax delay-force (syntax-rules () ((_ promise) (%promise #f (lambda () promise)))))
(define-syntax lazy (syntax-rules () ((_ promise) (delay-force promise))))
(define-syntax cons-stream (syntax-rules () ((_ head tail) (cons head (delay tail)))))
(define-syntax stream-cons (syntax-rules () ((_ head tail) (cons head (delay tail)))))
(define-syntax sicp:amb (syntax-rules () ((_ choice ...) (%amb (list (lambda () choice) ...)))))
(define-syntax thunk (syntax-rules () ((_ body ...) (lambda () body ...))))
(define-syntax begin0 (syntax-rules () ((_ first more ...) (let ((result first)) more ... result))))
(define-syntax let1 (syntax-rules () ((_ name value body ...) (let ((name value)) body ...))))
(define-syntax rlet1 (syntax-rules () ((_ name value body ...) (let ((name value)) body ... name))))
(define-syntax if-let1 (syntax-rules () ((_ name value . branches) (let ((name value)) (if name . branches)))))
(define-syntax local (syntax-rules () ((_ (definition ...) body ...) (let () definition ... body ...))))
(define-syntax time (syntax-rules () ((_ body ...) (let () body ...))))
(define-syntax let/cc (syntax-rules () ((_ k body ...) (call/cc (lambda (k) body ...)))))
(define-syntax let/ec (syntax-rules () ((_ k body ...) (call/cc (lambda (k) body ...)))))

(define-syntax cond-expand
  (syntax-rules (else and or not library)
    ((_) (%refuse "no clause of this cond-expand is for regmill"))
    ((_ ((library name) body ...) more ...) (%if-standard name (begin body ...) (cond-expand more ...)))
    ((_ (else body ...)) (begin body ...))
    ((_ ((and) body ...) more ...) (begin body ...))
    ((_ ((and a b ...) body ...) more ...)
     (cond-expand (a (cond-expand ((and b ...) body ...) more ...)) more ...))
    ((_ ((or a ...) body ...) more ...) (cond-expand (a body ...) ... more ...))
    ((_ ((not a) body ...) more ...) (cond-expand (a (cond-expand more ...)) (else body ...)))
    ((_ (feature body ...) more ...) (%if-feature feature (begin body ...) (cond-expand more ...)))))

(define-syntax %if-feature
  (er-macro-transformer
   (lambda (form rename compare) (if (memq (%plain (cadr form)) (features)) (caddr form) (cadddr form)))))

(define-syntax %if-standard
  (syntax-rules (scheme) ((_ (scheme . more) yes no) yes) ((_ name yes no) no)))

;; What a name in a macro's operands is spelled as.
(define (%plain x) (if (symbol? x) (symbol x) x))

;;; Binding

(define-syntax fluid-let
  (syntax-rules ()
    ((_ () body ...) (let () body ...))
    ((_ ((name value) more ...) body ...)
     (%fluid-let ((name value) more ...) () body ...))))

(define-syntax %fluid-let
  (syntax-rules ()
    ((_ ((name value) more ...) (done ...) body ...)
     (%fluid-let (more ...) (done ... (name other value)) body ...))
    ((_ () ((name other value) ...) body ...)
     (let ((other value) ...)
       (define (swap!) (let ((held name)) (set! name other) (set! other held)) ...)
       (dynamic-wind swap! (lambda () body ...) swap!)))))

(define-syntax parameterize
  (syntax-rules ()
    ((_ ((parameter value) ...) body ...)
     (%parameterize (list parameter ...) (list value ...) (lambda () body ...)))))

(define-syntax receive
  (syntax-rules ()
    ((_ formals value body ...) (call-with-values (lambda () value) (lambda formals body ...)))))

(define-syntax let*-values
  (syntax-rules ()
    ((_ () body ...) (let () body ...))
    ((_ ((formals value) more ...) body ...) (receive formals value (let*-values (more ...) body ...)))))

(define-syntax let-values
  (syntax-rules ()
    ((_ () body ...) (let () body ...))
    ((_ (only) body ...) (let*-values (only) body ...))
    ((_ ((formals value) more ...) body ...)
     (receive held value (let-values (more ...) (apply (lambda formals body ...) held))))))

(define-syntax define-values
  (syntax-rules ()
    ((_ formals value)
     (begin (define held (receive all value (apply (lambda formals all) all)))
            (%define-each formals held)))))

(define-syntax %define-each
  (syntax-rules ()
    ((_ () held) (begin))
    ((_ (name . more) held) (begin (define name (car held)) (%define-each more (cdr held))))
    ((_ name held) (define name held))))

(define-syntax case-lambda
  (syntax-rules ()
    ((_ (formals body ...) ...)
     (lambda operands
       (cond ((%fits? 'formals operands) (apply (lambda formals body ...) operands))
             ...
             (else (error "no clause of the case-lambda takes" operands)))))))

(define (%fits? formals operands)
  (cond ((pair? formals) (and (pair? operands) (%fits? (cdr formals) (cdr operands))))
        ((null? formals) (null? operands))
        (else #t)))

;; Optional parameters, as MIT Scheme and Racket write them.
(define-syntax %let-optionals
  (syntax-rules (#!optional #!rest)
    ((_ left () body ...) (if (null? left) (let () body ...) (error "too many operands:" left)))
    ((_ left (#!rest name) body ...) (let ((name left)) body ...))
    ((_ left (#!optional #!rest name) body ...) (let ((name left)) body ...))
    ((_ left (#!optional name . more) body ...)
     (let ((name (%first left #!default)) (others (if (pair? left) (cdr left) '())))
       (%let-optionals others (#!optional . more) body ...)))
    ((_ left (#!optional . more) body ...) (%let-optionals left more body ...))
    ((_ left ((#:option all keyword (name default)) . more) body ...)
     (let ((name (cond ((memq 'keyword all) => cadr) (else default)))) (%let-optionals left more body ...)))
    ((_ left ((#:option all keyword name) . more) body ...)
     (%let-optionals left ((#:option all keyword (name (error "there is no operand for" 'keyword))) . more) body ...))
    ((_ left ((name default) . more) body ...)
     (let ((name (if (pair? left) (car left) default)) (others (if (pair? left) (cdr left) '())))
       (%let-optionals others more body ...)))
    ((_ left (name . more) body ...)
     (let ((name (if (pair? left) (car left) (error "too few operands: there is none for" 'name))))
       (let ((others (cdr left))) (%let-optionals others more body ...))))
    ((_ left name body ...) (let ((name left)) body ...))))

;; Racket's parameters that have keywords.
(define-syntax %let-options
  (syntax-rules ()
    ((_ all keywords formals body ...) (let ((left (%without-options all 'keywords))) (%let-optionals left formals body ...)))))

(define (%without-options all keywords)
  (cond ((null? all) '())
        ((not (keyword? (car all))) (cons (car all) (%without-options (cdr all) keywords)))
        ((memq (car all) keywords) (%without-options (cddr all) keywords))
        (else (error "the procedure does not take the keyword" (car all)))))

(define-syntax and-let*
  (syntax-rules ()
    ((_ () body ...) (let () #t body ...))
    ((_ ((test))) test)
    ((_ ((name value))) value)
    ((_ ((test) more ...) body ...) (and test (and-let* (more ...) body ...)))
    ((_ ((name value) more ...) body ...) (let ((name value)) (and name (and-let* (more ...) body ...))))))

(define-syntax cut (syntax-rules () ((_ part ...) (%cut () () part ...))))

(define-syntax %cut
  (syntax-rules (<> <...>)
    ((_ formals call) (lambda formals call))
    ((_ (formal ...) (done ...) <...>) (lambda (formal ... . more) (apply done ... more)))
    ((_ (formal ...) (done ...) <> part ...) (%cut (formal ... x) (done ... x) part ...))
    ((_ formals (done ...) first part ...) (%cut formals (done ... first) part ...))))

;;; Exceptions

(define-syntax with-handlers
  (syntax-rules ()
    ((_ ((wanted? handler) ...) body ...) (%catch (list (cons wanted? handler) ...) (lambda () body ...)))))

;; The clauses are tried outside the body. If none holds, the raise goes on from where it was.
(define-syntax guard
  (syntax-rules ()
    ((_ (name clause ...) body ...)
     (%guard (lambda () body ...) (lambda (name again) (%guard-clauses (again) clause ...))))))

(define-syntax %guard-clauses
  (syntax-rules (else)
    ((_ otherwise clause ... (else last ...)) (cond clause ... (else last ...)))
    ((_ otherwise clause ...) (cond clause ... (else otherwise)))))

(define (%guard thunk clauses)
  ((call/cc
    (lambda (leave)
      (with-exception-handler
       (lambda (x)
         ((call/cc
           (lambda (back)
             (leave (lambda () (clauses x (lambda () (back (lambda () (raise-continuable x)))))))))))
       (lambda () (let ((result (thunk))) (lambda () result))))))))

;;; Loops

(define-syntax while
  (syntax-rules () ((_ test body ...) (let again () (when test body ... (again))))))

(define-syntax until (syntax-rules () ((_ test body ...) (while (not test) body ...))))

(define-syntax dotimes
  (syntax-rules ()
    ((_ (name count result ...) body ...)
     (let ((end count)) (do ((name 0 (+ name 1))) ((>= name end) result ...) body ...)))))

(define-syntax dolist
  (syntax-rules () ((_ (name items) body ...) (for-each (lambda (name) body ...) items))))

(define-syntax push! (syntax-rules () ((_ place item) (set! place (cons item place)))))
(define-syntax pop! (syntax-rules () ((_ place) (begin0 (car place) (set! place (cdr place))))))

(define-syntax inc!
  (syntax-rules () ((_ place) (inc! place 1)) ((_ place by) (begin (set! place (+ place by)) place))))

(define-syntax dec! (syntax-rules () ((_ place) (inc! place -1)) ((_ place by) (inc! place (- by)))))
