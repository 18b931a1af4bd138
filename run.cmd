@echo off
rem Runs `tuuli ARGS` from this checkout, installing it into .venv on first use. Elsewhere: ./run.
setlocal
set starter=py -3
%starter% -c "" >nul 2>nul || set starter=python
if defined PYTHON set starter="%PYTHON%"
%starter% -c "" >nul 2>nul || (
    echo tuuli needs Python 3.11 or newer. Install it, or set PYTHON to its path. 1>&2
    exit /b 1
)
%starter% -IS "%~dp0deploy\launcher.py" %*
exit /b %errorlevel%
