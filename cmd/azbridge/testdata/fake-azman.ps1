# Runs Ask-AzMan.ps1 with a stand-in for the COM object AzRoles.AzAuthorizationStore.
# It takes powershell.exe's arguments. The stand-in reads the XML store itself,
# demands the argument types that AzMan documents, and knows the rules and people
# of examples/migration.
param([string] $ExecutionPolicy, [string] $File, [string] $Store)
$ErrorActionPreference = 'Stop'

# Windows PowerShell 5.1 reads a file with no byte-order mark as ANSI, and lacks
# these operators.
if ([IO.File]::ReadAllText((Convert-Path -LiteralPath $File)) -cmatch '[^\x00-\x7f]') { throw 'The script is not ASCII.' }
$tokens = $null
[void] [Management.Automation.Language.Parser]::ParseFile((Convert-Path -LiteralPath $File), [ref] $tokens, [ref] $null)
if ($tokens | Where-Object { "$($_.Kind)" -match '^(Question|AndAnd|OrOr|Clean)' }) { throw 'The script needs PowerShell 7.' }

class Context {
    $App; $Sids; $Params; [string] $LDAPQueryDN; [string] $Reason

    [void] AddStringSids($sids) {
        if ($sids.GetType() -ne [object[]]) { throw 'SIDs must be an array of variants.' }
        $this.Sids = $sids
    }

    [string] GetBusinessRuleString() { return $this.Reason }

    [object] Find([string] $guid) { return $this.App.Node.SelectSingleNode("//*[@Guid='$guid']") }

    [bool] Lists($node, [string] $sidTag, [string] $groupTag) {
        foreach ($m in $node.SelectNodes($sidTag)) { if ($this.Sids -contains $m.InnerText) { return $true } }
        foreach ($link in $node.SelectNodes($groupTag)) {
            $g = $this.Find($link.InnerText)
            if ($g.GroupType -eq 'LdapQuery') {
                if ($this.LDAPQueryDN -like 'cn=Ada,*') { return $true }
            } elseif ($this.Lists($g, 'Member', 'AppMemberLink') -and -not $this.Lists($g, 'NonMember', 'AppNonMemberLink')) {
                return $true
            }
        }
        return $false
    }

    [bool] Rule([string] $task) {
        if (-not $this.App.BizRulesEnabled) { return $false }
        if ($task -eq 'Buy') {
            if ($null -eq $this.Params['Amount']) { throw "The parameter`r`nis missing." }
            if ([double] $this.Params['Amount'] -le 2000) { return $true }
            $this.Reason = '=Orders, "large" ones, go through tender.'
            return $false
        }
        return $this.Params['Supplier'] -is [string] -and @('Acme', 'Globex') -ccontains $this.Params['Supplier']
    }

    [bool] Reaches($node, [string] $operation) {
        $found = $node.SelectNodes("OperationLink[.='$operation']").Count -gt 0
        foreach ($link in $node.SelectNodes('TaskLink')) { $found = $found -or $this.Reaches($this.Find($link.InnerText), $operation) }
        return $found -and (-not $node.SelectSingleNode('BizRule') -or $this.Rule($node.GetAttribute('Name')))
    }

    [object[]] AccessCheck($label, $scopes, $ids, $names, $values, $a, $b, $c) {
        if ($scopes.GetType() -ne [object[]] -or $ids.GetType() -ne [object[]] -or $ids[0] -isnot [int]) { throw 'Wrong types.' }
        $this.Params = @{}
        for ($i = 0; $i -lt $names.Count; $i++) {
            if ($i -and [string]::CompareOrdinal($names[$i - 1], $names[$i]) -ge 0) { throw 'The names are not sorted.' }
            if ([Type]::GetTypeArray($values)[$i] -notin [string], [int], [double], [bool], [datetime]) { throw 'Not a variant.' }
            $this.Params[$names[$i]] = $values[$i]
        }
        $roles = @($this.App.Node.SelectNodes('AzRole'))
        if ($scopes[0]) {
            $scope = @($this.App.Node.SelectNodes('AzScope') | Where-Object { [string]::Equals($_.GetAttribute('Name'), $scopes[0]) })
            if (-not $scope) { throw 'The scope was not found.' }
            $roles += @($scope[0].SelectNodes('AzRole'))
        }
        $operation = $this.App.Node.SelectSingleNode("AzOperation[OperationID=$($ids[0])]").Guid
        foreach ($role in $roles) {
            if ($this.Lists($role, 'Member', 'AppMemberLink') -and $this.Reaches($role, $operation)) { return @(0) }
        }
        return @(5)
    }
}

class Application {
    $Node; [bool] $BizRulesEnabled = -not $env:AZB_RULES_OFF
    [Context] InitializeClientContext2($label, $reserved) { return [Context] @{ App = $this } }
}

class Manager {
    [xml] $Document = [xml]::new()

    [void] Initialize($flags, $url, $reserved) {
        if ($flags -ne 0 -or $url -notlike 'msxml://*') { throw "Cannot open $url with flags $flags." }
        $this.Document.Load([IO.File]::OpenRead([Uri]::UnescapeDataString($url.Substring(8))))
    }

    [Application] OpenApplication($name, $reserved) {
        foreach ($node in $this.Document.SelectNodes('//AzApplication')) {
            if ($node.GetAttribute('Name') -eq $name) { return [Application] @{ Node = $node } }
        }
        throw 'Element not found.'
    }
}

function New-Object([string] $ComObject) {
    if ($ComObject -ne 'AzRoles.AzAuthorizationStore') { throw "No such class: $ComObject" }
    [Manager]::new()
}

& (Convert-Path -LiteralPath $File) -Store $Store
