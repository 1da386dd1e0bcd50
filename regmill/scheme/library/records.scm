;; Records, under the names of R7RS, Racket, MIT Scheme and Chez. A record is a sealed list of its
;; fields. Each definition in the text makes a kind of its own.

(define (%fields kind record)
  (if (%sealed? kind record)
      (%unseal record)
      (error (%spelt "this is no " (last (%split (car (%split (symbol->string kind) "#")) ":")) ":") record)))

;; `fields` has (NAME ACCESSOR) or (NAME ACCESSOR MODIFIER), and `constructor` is (NAME FIELD ...).
(define (%record-definitions name constructor predicate fields)
  (let ((kind (%new-kind name)))
    (define (cell at) (if (= at 0) `(%fields ',kind record) `(cdr ,(cell (- at 1)))))
    (define (first-value field) (and (memq (car field) (cdr constructor)) (car field)))
    `(begin
       ,@(map (lambda (field) `(syntax-error "the constructor names what is no field:" ,field))
              (if constructor (remove (lambda (field) (assq field fields)) (cdr constructor)) '()))
       ,@(map (lambda (field) `(syntax-error "malformed field" ,field))
              (filter (lambda (field) (> (length field) 3)) fields))
       ,@(if constructor `((define ,constructor (%seal ',kind (list ,@(map first-value fields))))) '())
       ,@(if predicate `((define (,predicate x) (%sealed? ',kind x))) '())
       ,@(append-map
          (lambda (field at)
            (filter identity
                    (list (and (pair? (cdr field)) `(define (,(cadr field) record) (car ,(cell at))))
                          (and (= (length field) 3)
                               `(define (,(caddr field) record value) (set-car! ,(cell at) value))))))
          fields
          (iota (length fields))))))

(define (%bare-name type)
  (string->symbol (string-replace (string-replace (%spelt (if (pair? type) (car type) type)) "<" "") ">" "")))

(define-syntax define-record-type
  (ir-macro-transformer
   (lambda (form inject compare)
     (let ((name (%bare-name (cadr form))))
       (cond ((and (pair? (cddr form)) (pair? (caddr form)) (eq? (%plain (caaddr form)) 'fields))
              (%r6rs-record (cadr form) (cdaddr form) (cdddr form) inject))
             ((and (pair? (cadr form)) (any identity (cdadr form)))
              '(%refuse "a record type with a parent or options is not supported"))
             ((< (length form) 4) '(syntax-error "malformed define-record-type"))
             (else
              (let* ((fields (map (lambda (field) (if (pair? field) field (list field))) (cddddr form)))
                     (maker (if (eq? (caddr form) #t) (inject (symbol 'make- name)) (caddr form))))
                (%record-definitions (symbol "record:" name)
                                     (if (symbol? maker) (cons maker (map car fields)) maker)
                                     (if (eq? (cadddr form) #t) (inject (symbol name '?)) (cadddr form))
                                     fields))))))))

;; The definitions for a structure whose procedures are named after it. `setter` names a field's
;; modifier, if it has one.
(define (%structure kind name maker predicate fields setter inject)
  (let ((names (map (lambda (field) (if (pair? field) (car field) field)) fields)))
    (%record-definitions
     kind
     (cons (inject (%plain maker)) names)
     (inject (%plain predicate))
     (map (lambda (field plain)
            `(,plain ,(inject (symbol name '- plain)) ,@(map inject (setter field plain))))
          fields
          names))))

;; `type` is the record's name, or a list of that and the names of its constructor and predicate.
(define (%r6rs-record type fields more inject)
  (define name (%bare-name type))
  (if (or (pair? more) (any (lambda (field) (and (pair? field) (> (length field) 2))) fields))
      '(%refuse "only plain fields are supported in a record of R6RS")
      (%structure (symbol "record:" name) name
                  (if (pair? type) (cadr type) (symbol 'make- name))
                  (if (pair? type) (caddr type) (symbol name '?))
                  (map (lambda (field) (if (pair? field) (reverse field) field)) fields)
                  (lambda (field plain)
                    (if (and (pair? field) (eq? (%plain (cadr field)) 'mutable))
                        (list (symbol name '- plain '-set!))
                        '()))
                  inject)))

(define (%racket-struct form prefix inject)
  (let ((name (cadr form)) (fields (caddr form)) (options (map %plain (cdddr form))))
    (if (or (not (symbol? name)) (not (list? fields))
            (any (lambda (field) (and (pair? field) (not (equal? (map %plain (cdr field)) '(#:mutable))))) fields)
            (pair? (remove* '(#:mutable #:transparent #:prefab) options)))
        '(%refuse "a struct with a supertype, or options but #:mutable and #:transparent, is not supported")
        (%structure (symbol (if (pair? (delete '#:mutable options)) "struct:" "record:") name)
                    name (symbol prefix name) (symbol name '?) fields
                    (lambda (field plain)
                      (if (or (pair? field) (memq '#:mutable options) (string=? prefix "make-"))
                          (list (symbol 'set- name '- plain '!))
                          '()))
                    inject))))

(define-syntax struct
  (ir-macro-transformer (lambda (form inject compare) (%racket-struct form "" inject))))

(define-syntax define-struct
  (ir-macro-transformer (lambda (form inject compare) (%racket-struct form "make-" inject))))

;; MIT Scheme has the fields after the name, and Chez in a list with it.
(define-syntax define-structure
  (ir-macro-transformer
   (lambda (form inject compare)
     (let ((parts (if (pair? (cadr form)) (cadr form) (cdr form))))
       (if (or (any (lambda (part) (and (pair? part) (or (pair? (cadr form)) (> (length part) 2)))) parts)
               (and (pair? (cadr form)) (pair? (cddr form))))
           '(%refuse "the options of define-structure are not supported")
           (%structure (symbol "record:" (car parts)) (car parts) (symbol 'make- (car parts))
                       (symbol (car parts) '?) (cdr parts)
                       (lambda (field plain) (list (symbol 'set- (car parts) '- plain '!)))
                       inject))))))
