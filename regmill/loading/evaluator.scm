;; The operations of an explicit-control evaluator (SICP 5.4) and of compiled code (5.5).
;;
;; Each is used only if the user's files leave its name undefined, and calls the user's version of
;; any other. So the data have the shapes that the book's readers know:
;;
;;   an environment   (FRAME ...), innermost first
;;   a frame          (NAMES . VALUES)
;;   a procedure      (primitive P), (procedure PARAMETERS BODY ENV) or (compiled-procedure ENTRY ENV)

(define (tagged-list? x tag) (and (pair? x) (eq? tag (car x))))
(define (true? x) (if x #t #f))

;;; Expressions

(define (self-evaluating? x) (or (number? x) (string? x) (boolean? x) (char? x) (vector? x)))
(define variable? symbol?)
(define application? pair?)

(define (quoted? x) (tagged-list? x 'quote))
(define (assignment? x) (tagged-list? x 'set!))
(define (definition? x) (tagged-list? x 'define))
(define (lambda? x) (tagged-list? x 'lambda))
(define (if? x) (tagged-list? x 'if))
(define (begin? x) (tagged-list? x 'begin))
(define (cond? x) (tagged-list? x 'cond))
(define (let? x) (tagged-list? x 'let))
(define (let*? x) (tagged-list? x 'let*))
(define (and? x) (tagged-list? x 'and))
(define (or? x) (tagged-list? x 'or))

(define text-of-quotation cadr)
(define assignment-variable cadr)
(define assignment-value caddr)
(define lambda-parameters cadr)
(define lambda-body cddr)
(define if-predicate cadr)
(define if-consequent caddr)
(define begin-actions cdr)
(define operator car)
(define operands cdr)

(define (if-alternative x)
  (let ((others (cdddr x)))
    (if (null? others) 'false (car others))))

(define (definition-variable x)
  (let ((target (cadr x)))
    (if (pair? target) (car target) target)))

(define (definition-value x)
  (let ((target (cadr x)))
    (if (pair? target) (make-lambda (cdr target) (cddr x)) (caddr x))))

(define (make-lambda parameters body) `(lambda ,parameters ,@body))
(define (make-if test yes no) `(if ,test ,yes ,no))
(define (make-begin actions) `(begin ,@actions))

;;; Lists of expressions, and of their values

(define first-exp car)
(define rest-exps cdr)
(define no-more-exps? null?)
(define first-operand car)
(define rest-operands cdr)
(define no-operands? null?)
(define (last-exp? xs) (null? (cdr xs)))
(define (last-operand? xs) (null? (cdr xs)))
(define (empty-arglist) '())

(define (adjoin-arg value earlier)
  (if (null? earlier)
      (list value)
      (let ((copy (list (car earlier))))
        (do ((others (cdr earlier) (cdr others)) (end copy (cdr end)))
            ((null? others) (set-cdr! end (list value)) copy)
          (set-cdr! end (list (car others)))))))

;;; Derived expressions

(define cond-clauses cdr)
(define cond-predicate car)
(define cond-actions cdr)
(define (cond-else-clause? clause) (tagged-list? clause 'else))
(define (expand-clauses clauses) (cond->if (cons 'cond clauses)))

;; For a `cond` that is a basic form (exercise 5.24).
(define no-clauses? null?)
(define first-clause car)
(define rest-clauses cdr)

(define (sequence->exp actions)
  (if (and (pair? actions) (pair? (cdr actions)))
      (make-begin actions)
      (and (pair? actions) (car actions))))

(define (cond->if x)
  (let nest ((clauses (cdr x)))
    (if (null? clauses)
        'false
        (let ((test (caar clauses)) (actions (cdar clauses)))
          (cond ((eq? test 'else) (sequence->exp actions))
                ((null? actions) (true-or-else test #f (nest (cdr clauses))))
                ((eq? (car actions) '=>) (true-or-else test (cadr actions) (nest (cdr clauses))))
                (else (make-if test (sequence->exp actions) (nest (cdr clauses)))))))))

;; The test's value if it is true, or the receiver's for it. The other expressions are wrapped in
;; procedures where they stand, so that they cannot see the names used here.
(define (true-or-else test receiver otherwise)
  `((lambda (value receiver otherwise) (if value ((receiver) value) (otherwise)))
    ,test
    (lambda () ,(or receiver '(lambda (value) value)))
    (lambda () ,otherwise)))

(define (and->if x)
  (let nest ((tests (cdr x)))
    (cond ((null? tests) #t)
          ((null? (cdr tests)) (car tests))
          (else (make-if (car tests) (nest (cdr tests)) #f)))))

(define (or->if x)
  (let nest ((tests (cdr x)))
    (cond ((null? tests) #f)
          ((null? (cdr tests)) (car tests))
          (else (true-or-else (car tests) #f (nest (cdr tests)))))))

(define (let->combination x)
  (define (parts select bindings)
    (if (null? bindings) '() (cons (select (car bindings)) (parts select (cdr bindings)))))
  (if (symbol? (cadr x))
      (let ((name (cadr x)) (bindings (caddr x)))
        `(((lambda () (define (,name ,@(parts car bindings)) ,@(cdddr x)) ,name))
          ,@(parts cadr bindings)))
      `(,(make-lambda (parts car (cadr x)) (cddr x)) ,@(parts cadr (cadr x)))))

(define (let*->nested-lets x)
  (let ((bindings (cadr x)))
    (if (null? bindings)
        `(let () ,@(cddr x))
        `(let (,(car bindings)) (let* ,(cdr bindings) ,@(cddr x))))))

;;; Procedures

(define (make-procedure parameters body env) `(procedure ,parameters ,body ,env))
(define (compound-procedure? x) (tagged-list? x 'procedure))
(define procedure-parameters cadr)
(define procedure-body caddr)
(define procedure-environment cadddr)

(define (make-compiled-procedure entry env) `(compiled-procedure ,entry ,env))
(define (compiled-procedure? x) (tagged-list? x 'compiled-procedure))
(define compiled-procedure-entry cadr)
(define compiled-procedure-env caddr)

(define (primitive-procedure? x) (tagged-list? x 'primitive))
(define primitive-implementation cadr)
(define apply-in-underlying-scheme apply)
(define (apply-primitive-procedure x arguments) (apply (primitive-implementation x) arguments))

;;; Delayed operands, for a lazy evaluator (4.2.2, and exercise 5.25)

(define (delay-it x env) `(thunk ,x ,env))
(define (thunk? x) (tagged-list? x 'thunk))
(define thunk-exp cadr)
(define thunk-env caddr)
(define (evaluated-thunk? x) (tagged-list? x 'evaluated-thunk))
(define thunk-value cadr)

;;; Environments

(define the-empty-environment '())
(define first-frame car)
(define enclosing-environment cdr)
(define make-frame cons)
(define frame-variables car)
(define frame-values cdr)

(define (extend-environment names values env)
  (let pair-off ((names-left names) (values-left values))
    (cond ((pair? names-left)
           (if (pair? values-left)
               (pair-off (cdr names-left) (cdr values-left))
               (error "Too few arguments supplied" names values)))
          ((symbol? names-left)
           (let ((frame (cons (list names-left) (list values-left))))
             (do ((names names (cdr names)) (values values (cdr values)))
                 ((symbol? names) (cons frame env))
               (add-binding-to-frame! (car names) (car values) frame))))
          ((null? values-left) (cons (cons names values) env))
          (else (error "Too many arguments supplied" names values)))))

(define (add-binding-to-frame! name value frame)
  (set-cdr! frame (cons value (cdr frame)))
  (set-car! frame (cons name (car frame))))

;; The pair whose car is a variable's value.
(define (cell-of-variable name env)
  (if (null? env)
      (error "Unbound variable" name)
      (let look ((names (caar env)) (cell (cdar env)))
        (cond ((null? names) (cell-of-variable name (cdr env)))
              ((eq? name (car names)) cell)
              (else (look (cdr names) (cdr cell)))))))

(define (lookup-variable-value name env) (car (cell-of-variable name env)))
(define (set-variable-value! name value env) (set-car! (cell-of-variable name env) value))

(define (define-variable! name value env)
  (if (memq name (caar env))
      (set-car! (cell-of-variable name env) value)
      (add-binding-to-frame! name value (car env))))

;; Lexical addresses (5.5.6) are (FRAMES-OUT PLACE).
(define (lexical-address-lookup address env)
  (let ((value (list-ref (cdr (list-ref env (car address))) (cadr address))))
    (if (eq? value '*unassigned*) (error "Unassigned variable at" address) value)))

(define (lexical-address-set! address value env)
  (set-car! (list-tail (cdr (list-ref env (car address))) (cadr address)) value))

;;; The global environment. Lookup is linear, so the commonest names come first.

(define primitive-procedures
  `((= ,=) (- ,-) (+ ,+) (* ,*) (< ,<) (> ,>) (car ,car) (cdr ,cdr) (cons ,cons) (null? ,null?)
    (pair? ,pair?) (eq? ,eq?) (not ,not) (/ ,/) (<= ,<=) (>= ,>=) (list ,list)
    (remainder ,remainder) (quotient ,quotient) (modulo ,modulo) (abs ,abs) (min ,min) (max ,max)
    (zero? ,zero?) (even? ,even?) (odd? ,odd?) (sqrt ,sqrt) (expt ,expt)
    (eqv? ,eqv?) (equal? ,equal?) (number? ,number?) (symbol? ,symbol?) (string? ,string?)
    (cadr ,cadr) (cddr ,cddr) (caar ,caar) (cdar ,cdar) (caddr ,caddr)
    (set-car! ,set-car!) (set-cdr! ,set-cdr!) (length ,length) (append ,append) (reverse ,reverse)
    (memq ,memq) (assq ,assq) (assoc ,(lambda (key rows) (assoc key rows)))
    (display ,display) (newline ,newline) (error ,error)))

(define (primitive-procedure-names) (map car primitive-procedures))
(define (primitive-procedure-objects)
  (map (lambda (row) `(primitive ,(cadr row))) primitive-procedures))

(define (setup-environment)
  (extend-environment (append (primitive-procedure-names) (list 'true 'false))
                      (append (primitive-procedure-objects) (list #t #f))
                      the-empty-environment))

(define the-global-environment (setup-environment))
(define (get-global-environment) the-global-environment)

;; A table may leave an operation out, so an empty one serves for the book's.
(define eceval-operations '())

;;; The compiler's instruction sequences. A label is one too.

(define (make-instruction-sequence needs modifies statements) (list needs modifies statements))
(define (registers-needed code) (if (symbol? code) '() (car code)))
(define (registers-modified code) (if (symbol? code) '() (cadr code)))
(define (statements code) (if (symbol? code) (list code) (caddr code)))

;;; Talking to the user

(define (prompt-for-input text) (display "\n\n") (display text) (newline))
(define (announce-output text) (newline) (display text) (newline))

(define (user-print value)
  (display (cond ((compound-procedure? value)
                  `(compound-procedure ,(procedure-parameters value) ,(procedure-body value)
                                       <procedure-env>))
                 ((compiled-procedure? value) '<compiled-procedure>)
                 (else value))))
