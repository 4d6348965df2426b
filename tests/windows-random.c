/* For Wine 8 only, which lacks Windows 10's bcryptprimitives.dll: the one function of it that Rust's library calls. */
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count) { return RtlGenRandom(bytes, (ULONG)count); }
