<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="loadtide" tests="2" skipped="0" failures="0" errors="0">
    <testsuite name="startup=1s" tests="1" skipped="0" errors="0" failures="0">
        <testcase name="the run is valid" classname="startup=1s"/>
    </testsuite>
    <testsuite name="startup=3s" tests="1" skipped="0" errors="0" failures="0">
        <testcase name="the run is valid" classname="startup=3s"/>
    </testsuite>
</testsuites>
