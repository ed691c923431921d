; Each kind of evidence for indirect calls, in a small space. It seeds the fuzzer.
target datalayout = "e-p:64:64-i64:64"
target triple = "x86_64-pc-linux-gnu"
%S = type { ptr, [2 x ptr], <{ i8, ptr }> }
@_ZTI1A = constant { ptr } { ptr null }
@_ZTI1B = constant { ptr, ptr } { ptr null, ptr @_ZTI1A }
@_ZTV1B = constant [3 x ptr] [ptr null, ptr @_ZTI1B, ptr @f], !type !0
@s = internal global %S { ptr getelementptr (i8, ptr @_ZTV1B, i64 16), [2 x ptr] [ptr @f, ptr @i], <{ i8, ptr }> zeroinitializer }, !dbg !7
@i = ifunc void (ptr), ptr @pick
define internal ptr @pick() { ret ptr @f }
define void @f(ptr byval(%S) %p, ...) !kcfi_type !0 {
  %list = alloca [3 x ptr]
  call void @llvm.va_start(ptr %list)
  %g = va_arg ptr %list, ptr
  call void %g() [ "kcfi"(i32 16) ]
  ret void
}
define i32 @main(i32 %n, ptr %o) {
    #dbg_value(ptr %o, !1, !DIExpression(), !1)
  %table = load ptr, ptr %o, !tbaa !5
  %ok = call i1 @llvm.type.test(ptr %table, metadata !"_ZTS1A")
  call void @llvm.assume(i1 %ok)
  %method = load ptr, ptr %table
  call void %method(ptr %o)
  %h = call ptr @malloc(i64 40)
  call ptr @memcpy(ptr %h, ptr @s, i64 40)
  %e = getelementptr %S, ptr %h, i64 0, i32 1, i32 %n
  %v = load <2 x i64>, ptr %e, align 1
  %w = extractelement <2 x i64> %v, i32 1
  %x = cmpxchg ptr %e, i64 0, i64 %w seq_cst seq_cst
  %y = extractvalue { i64, i1 } %x, 0
  %z = sub i64 %y, 1
  %g = inttoptr i64 %z to ptr
  call void (ptr, ...) %g(ptr @s, ptr @f)
  %k = load ptr, ptr @s
  call void %k(ptr %o), !callees !9
  ret i32 0
}
declare ptr @malloc(i64)
declare ptr @memcpy(ptr, ptr, i64)
declare void @llvm.va_start(ptr)
declare void @llvm.assume(i1)
declare i1 @llvm.type.test(ptr, metadata)
!0 = !{i64 16, !"_ZTS1A"}
!1 = !DILocalVariable(type: !2)
!2 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !3, size: 64)
!3 = !DICompositeType(tag: DW_TAG_structure_type, size: 64, elements: !{!4}, vtableHolder: !3, identifier: "_ZTS1A")
!4 = !DIDerivedType(tag: DW_TAG_member, baseType: !2, size: 64)
!5 = !{!6, !6, i64 0}
!6 = !{!"vtable pointer"}
!7 = !DIGlobalVariableExpression(var: !8, expr: !DIExpression())
!8 = !DIGlobalVariable(type: !3)
!9 = !{ptr @f}
